"""From files and DataFrames to typed tables, and from those to the plan of a graph."""
