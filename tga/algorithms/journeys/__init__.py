"""Paths whose edges follow each other in time: best journeys, top paths and centralities."""
