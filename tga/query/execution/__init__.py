"""Runs the steps of a query on DataFrames."""
