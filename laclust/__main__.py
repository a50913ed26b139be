"""`python -m laclust` is the `laclust` command."""

import sys

from laclust.cli import main

if __name__ == "__main__":
    sys.exit(main())
