"""The logical plan: what a graph is, before anything is decided about how to compute it."""
