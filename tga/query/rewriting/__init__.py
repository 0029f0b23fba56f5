"""The definitions of materialized views, and the rewriting of queries to use them."""
