"""The logical plan: what a graph is, before anything is decided about how to compute it.

Whether rows are events, totals or states is part of the schema, because it decides types: a
total stays a number where a state becomes a set. Events are a bag of rows that is never
coalesced. They get an identity only on request, as that costs a shuffle. Totals are coalesced
inside a plan like any state, and are cut at their grains again where they are read.

A wrong value is refused when a step is asked for it, so a query that does not read it still
runs.
"""
