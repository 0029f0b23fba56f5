"""Turning a user's table into a DataFrame with the model's columns, and validating it."""
