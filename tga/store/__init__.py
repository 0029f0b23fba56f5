"""Stored graphs: Parquet files, and a manifest for each version."""
