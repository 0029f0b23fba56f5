"""Delta, Iceberg and Hudi tables, whose log says which Parquet files and rows are current."""
