#!/usr/bin/env python
"""The same as the `etalon` command."""

import sys

from etalon.cli import main

if __name__ == "__main__":
    sys.exit(main())
