"""The algebra: one file for each operator, with the method of `TGraph` that applies it.

An operator knows the compiler only as the protocol `Context`.

`window` never makes the pieces of a split, because a row of ten years has 315 million pieces of
one second. It fuses the split with the step that follows, and handles a run of equal windows as
one row.
"""
