"""The plan `+index`: the driver matches a pattern from a few vertices, by following an index.

A join in Spark is a job that scans a whole table, however few rows take part. This plan instead
looks up the rows at the vertices that it has reached, so that it costs what it reaches. It works
on the same join graph as the joins. It checks the conditions that Arrow evaluates exactly as Spark
does, and leaves the others to Spark.

A budget of rows bounds the driver's memory. A match that exceeds it starts again with the joins.
"""
