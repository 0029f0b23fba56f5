"""Estimates of cardinality, and the candidate join orders for a pattern."""
