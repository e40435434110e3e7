"""`python -m corutv` is the `corutv` command."""

import sys

from corutv._cli import main

if __name__ == "__main__":
    sys.exit(main())
