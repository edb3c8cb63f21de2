"""`python -m conicfact`."""

import sys

from conicfact.cli import main

if __name__ == "__main__":
    sys.exit(main())
