"""One pass over all rows, which settles each column's type and converts the cells."""
