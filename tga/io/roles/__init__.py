"""Detect each column's role: source, target, id, time, start, end, duration or operation."""
