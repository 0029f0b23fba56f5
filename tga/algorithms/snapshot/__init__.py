"""The algorithms that run on every snapshot. Each names its kernel and distributed program."""
