"""The k lightest temporal paths."""
