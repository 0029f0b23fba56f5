"""From tables of events, periods or changes to the plan of a graph."""
