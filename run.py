"""The same as `laclust run`: python run.py dataset=mnist algo=kmeans"""

import sys

from laclust.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
