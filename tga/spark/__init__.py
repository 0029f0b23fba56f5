"""Starting Spark, and handling its errors and paths."""
