"""The analytics: one file for each, which names its kernel and its distributed algorithm."""
