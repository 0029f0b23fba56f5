"""Indexes, which give the driver the rows at some vertices without a scan of all rows.

An index may give more rows than were asked for, so its caller compares the ids again. Every lookup
draws on a `Budget`, which bounds what the driver holds and ends a search that reaches too much.
"""
