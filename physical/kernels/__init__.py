"""Functions over NumPy and Arrow arrays. Each call handles many keys or periods at once."""
