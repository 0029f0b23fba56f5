"""Stored graphs: Parquet files, and a manifest for each version.

A store is no Delta table, although Delta Lake would bring readers in other tools. Vertices,
edges and views must change in one commit, where Delta has a log for each table. Writing Delta
from Spark also takes a JAR for that version of Spark, and its row-wise MERGE would not help, as
merging splits periods.
"""
