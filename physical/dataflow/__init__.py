"""`Flow`, which fuses kernels into Spark jobs, with its shuffles and checkpoints.

A flow gathers consecutive kernels into one pass through Python. An exchange shuffles packed
column buffers rather than rows, and is skipped where the rows are already grouped. If a flow
knows the times in each of its splits, a task reads its own blocks of time and needs no shuffle.

A task that Spark runs again must give the same bytes. So a task sorts the buffers that it
receives, and on a cluster the rows of any other shuffle are sorted before a kernel sees them. A
kernel must not depend on chance, or on memory that it has not set.

Any engine may answer at a Spark Connect address, so each exchange there checks that its tasks
get all of their rows.
"""
