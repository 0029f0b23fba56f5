"""What a view holds, and how a query is rewritten to read one."""
