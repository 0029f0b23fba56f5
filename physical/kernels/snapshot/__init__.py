"""Graph algorithms that give a value for each vertex in each snapshot of a block."""
