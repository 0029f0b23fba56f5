"""The operations on temporal relations that every operator is made of.

Groups are folded in each task before the shuffle, and a join of edges with vertices spreads a
hub's edges by their other end, so a hub does not land on one task.
"""
