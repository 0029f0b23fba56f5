"""The operators that keep a part of a graph: slices and filters."""
