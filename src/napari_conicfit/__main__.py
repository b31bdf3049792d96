"""`python -m napari_conicfit` is the `conicfit` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
