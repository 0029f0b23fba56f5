"""Convert and validate users' tables."""
