"""Graph algorithms: their public methods, and how each is planned."""
