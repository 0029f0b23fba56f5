"""Time-respecting paths."""
