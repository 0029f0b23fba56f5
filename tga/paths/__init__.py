"""Journeys, top paths, and the plain graphs that are made from time."""
