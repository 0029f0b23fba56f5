"""Which task gets a row: by its key, or by its time."""
