"""Reading and writing: files, DataFrames, and the formats of other tools."""
