"""Users' SQL and Columns: parsing, checking, and reading them in a graph's time zone."""
