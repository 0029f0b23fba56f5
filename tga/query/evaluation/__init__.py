"""Bound expressions as Spark Columns: their types, Cypher's functions, and time zones."""
