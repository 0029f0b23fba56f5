"""Which columns of a table hold the ends, the ids and the times."""
