"""The algebra: one file for each operator, with the method of `TGraph` that applies it."""
