"""Patterns whose edges all start within a bound of time: listing them, and counting motifs."""
