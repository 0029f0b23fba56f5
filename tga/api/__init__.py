"""The public classes and readers. They check their arguments, and leave the work to others."""
