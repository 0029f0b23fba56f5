"""Portal's four representations of a graph, each an implementation of `Layout`."""
