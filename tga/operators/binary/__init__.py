"""The operators that combine a graph with another graph, or with a table of edges."""
