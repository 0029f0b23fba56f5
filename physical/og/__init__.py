"""The OneGraph representation: each vertex or edge once, with its periods as a bitset."""
