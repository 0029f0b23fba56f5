"""Distributed analytics. Each sends `id`, period and the named value as its `RESULT`."""
