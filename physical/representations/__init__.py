"""Portal's four representations of a graph, each an implementation of `Layout`.

A layout says how time is held, which rows meet in a shuffle, and how to coalesce, join and clip.
Any layout converts to any other without a shuffle.
"""
