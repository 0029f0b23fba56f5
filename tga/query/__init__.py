"""Pattern queries: parsing, binding, unrolling of paths, join planning, and execution."""
