"""spark-submit jobs/centrality.py FILE --resolution "1 month" [--output OUT.csv]"""

import sys

from tga.cli import main

if __name__ == "__main__":
    main(["centrality", *sys.argv[1:]])
