"""Time-respecting paths.

A task passes over the edges once, in order of time. A latest departure is an earliest arrival on
reversed edges in negated time. The time index is the greatest end in each block of a vertex's
edges. It costs nothing when it skips nothing, so no histogram decides whether to use it.
"""
