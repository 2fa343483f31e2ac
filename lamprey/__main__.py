"""`python -m lamprey` is the `lamprey` command."""

import sys

from lamprey.cli.app import main

if __name__ == "__main__":
    sys.exit(main())
