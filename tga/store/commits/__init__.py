"""What `save` and each of a `Store`'s commits change in a stored graph."""
