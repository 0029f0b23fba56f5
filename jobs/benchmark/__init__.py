"""tga beside its peers, on the same files in one run: `python -m jobs.benchmark --help`."""
