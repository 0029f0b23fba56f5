"""Running one pattern's plan, as joins of DataFrames or in a kernel."""
