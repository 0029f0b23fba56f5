"""Scripts for `spark-submit`, and the benchmark."""
