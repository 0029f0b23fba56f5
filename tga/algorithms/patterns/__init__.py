"""Cycles and motifs whose edges all start within a bound of time."""
