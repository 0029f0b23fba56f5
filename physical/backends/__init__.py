"""What Spark 3.5, Spark 4, Spark Connect and Sail do differently.

Other code asks a session's `Backend` what it can do, and never which engine it is. All private
names of PySpark and of Spark's JVM are used in this package alone.
"""
