"""Sorting, hashing, numbering and packing of arrays. Nothing here knows about time."""
