"""From a user's tables to the checked sources of a plan."""
