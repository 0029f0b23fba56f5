"""Parsing the cells of an Arrow column as numbers, times, durations and lists."""
