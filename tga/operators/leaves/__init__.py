"""The operators without an input, which read tables, events or a stored graph."""
