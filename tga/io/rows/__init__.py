"""The rows of any input as batches of Arrow cells."""
