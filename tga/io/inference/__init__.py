"""Schema inference: a pass over all rows settles each column's type and converts the cells."""
