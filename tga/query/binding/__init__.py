"""Name resolution: from the syntax tree to steps whose expressions read a graph's columns."""
