"""The distributed engine, and the algorithms for graphs that are too large for one task.

Edges are partitioned and numbered once, and stay in Spark's cache. A partition holds up to 3
million edges that enter its own vertices, and those that enter a hub are spread over all
partitions. In a round, a partition sends the others only the values that have changed.

Only the stretches of time that are too large come here. So does a stretch in which over half of
each block would be edges that it shares with the block before, as in a graph that only grows.

Cached tables are repartitioned by the very column that the `cogroup` groups by. Spark shuffles
them again if the two differ, or if the cache is not yet filled when it plans.

Spark may run a phase again, so a phase must give the same messages for the same inbox. Messages
are therefore read in the order of their senders, and an input that comes from a shuffle is
checkpointed before it is cut into batches.
"""
