"""From the logical plan to primitives over a representation, one requested side at a time."""
