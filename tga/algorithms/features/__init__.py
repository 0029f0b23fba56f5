"""Features without a look at the future: rolling windows, and what was known at a time."""
