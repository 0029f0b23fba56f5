"""From checked tables to the leaves of a plan."""
