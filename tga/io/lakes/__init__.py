"""Tables whose log says which of their Parquet files, and which rows, are current."""
