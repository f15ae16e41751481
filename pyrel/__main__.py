"""``python -m pyrel``."""

import sys

from pyrel.cli import main

if __name__ == "__main__":
    sys.exit(main())
