"""Journeys and top paths on graphs that are too large for one task: a round for each edge."""
