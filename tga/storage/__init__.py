"""Stored graphs: Parquet files, and a manifest whose appearance commits them."""
