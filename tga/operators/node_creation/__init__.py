"""The operators that merge vertices and edges, by attribute or by window of time."""
