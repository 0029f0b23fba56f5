"""The distributed engine, and the algorithms for graphs that are too large for one task."""
