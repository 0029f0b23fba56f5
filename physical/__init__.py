"""Execution: DataFrames in, DataFrames out, with time as int64 ticks. Internal to tga."""
