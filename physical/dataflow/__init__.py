"""`Flow`, which fuses kernels into Spark jobs, with its shuffles and checkpoints."""
