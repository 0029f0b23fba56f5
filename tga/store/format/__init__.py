"""The files of a stored graph, and how they are written and read."""
