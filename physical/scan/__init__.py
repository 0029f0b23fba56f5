"""Reading Parquet files with PyArrow inside the tasks."""
