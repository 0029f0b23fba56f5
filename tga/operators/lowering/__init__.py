"""What several operators need in order to compile to steps."""
