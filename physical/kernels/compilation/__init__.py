"""Compiling loops with Numba, and keeping the compiled code."""
