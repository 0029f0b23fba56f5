"""Pattern queries: parsing, binding, unrolling of paths, join planning, and execution.

A query goes through `parsing`, `binding` and `execution`. Each of its patterns goes through
`planning`, and then either `index`, or `rewriting` and `joins`. The joins are Spark's own, since
conditions call Spark's functions. For the same reason a search in a kernel uses only the
conditions that it can, and Spark checks all of them on what it finds.

The counts among the statistics are exact, and results depend on them: a vertex is not read if
its edges imply its label and it has only one period. Histograms steer the planner alone.

A folded plan cannot tell its edges apart. It counts all walks, and takes off those in which
edges coincide, by inclusion and exclusion.
"""
