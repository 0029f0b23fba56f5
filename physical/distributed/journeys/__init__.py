"""Journeys and top paths on graphs that are too large for one task."""
