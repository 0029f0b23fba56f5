"""Graph algorithms: their public methods, and how each algorithm is planned."""
