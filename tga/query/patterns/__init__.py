"""A query whose names are resolved, and what can be inferred about its patterns."""
