"""A process that saves a graph, and is killed on the way: doomed_save.py PATH MODE EVENT TEXT.

It dies at the first audit event of that name which mentions the text.
"""

import os
import signal
import sys

import tga
from tests.support.processes import borrowed_session

path, mode, event, text = sys.argv[1:]
spark = borrowed_session()


def die(name, arguments):
    if name == event and text in str(arguments):
        os.kill(os.getpid(), signal.SIGKILL)


edges = spark.sql("SELECT 2L src, 3L dst, 5L start, 9L end")
sys.addaudithook(die)
tga.TGraph(None, edges, on_invalid="trust").save(path, mode)
