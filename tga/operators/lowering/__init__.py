"""Helpers that several operators share to compile themselves to physical steps."""
