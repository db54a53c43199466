"""`python -m modekit` is the command line."""

import sys

from modekit._cli import main

if __name__ == "__main__":
    sys.exit(main())
