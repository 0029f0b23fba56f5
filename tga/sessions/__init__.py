"""Starting a session on Spark or Sail, and configuring it."""
