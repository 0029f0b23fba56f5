"""Build the source operators of a plan from tables of events, edges and vertices."""
