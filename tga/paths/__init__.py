"""Journeys (time-respecting paths), top-k paths, and static graphs derived from time."""
