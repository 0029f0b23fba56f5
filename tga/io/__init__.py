"""Reading and writing: files, DataFrames, and the formats of other tools.

Every input becomes batches of Arrow cells, by PyArrow's readers, because Spark's CSV reader
knows few encodings and drops extra cells silently. A task reads its range of a local file
itself, and gets the lines of any other file from Spark.

A sample suggests a type for each column. One pass then converts all rows, keeps them as Parquet,
and surveys them. A task never raises for a row, but reports it with its line. If the survey
suggests other types, or a quoted cell spans two tasks, there is another pass.
"""
