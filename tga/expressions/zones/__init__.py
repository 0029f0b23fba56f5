"""Making an expression read a graph's time zone, in a session that has another.

Spark's functions read the session's zone, which tga must not change.
"""
