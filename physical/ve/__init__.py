"""The VE representation: one row per state of a vertex or an edge."""
