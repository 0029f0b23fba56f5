"""What Spark 3.5, Spark 4, Spark Connect and Sail do differently."""
