"""spark-submit jobs/communities.py FILE --resolution "1 month" [--output OUT.csv]"""

import sys

from tga.cli import main

if __name__ == "__main__":
    main(["communities", *sys.argv[1:]])
