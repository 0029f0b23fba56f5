"""Listing temporal patterns and counting motifs, whose edges all start within a time limit."""
