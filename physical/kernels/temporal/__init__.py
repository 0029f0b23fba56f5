"""Kernels on rows with periods: coalescing, joins, aggregates and windows."""
