"""The definitions of materialized views, and the rewriting of queries to use them.

The planner sees a connector as the edges of one more label, so the advisor can estimate the cost
of a view that does not exist yet.
"""
