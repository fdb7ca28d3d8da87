"""`python -m frictionfield`."""

import sys

from frictionfield.cli import main

if __name__ == "__main__":
    sys.exit(main())
