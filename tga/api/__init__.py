"""The public classes and readers. They check their arguments, and delegate the work."""
