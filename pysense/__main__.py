"""Run the command line as `python -m pysense`."""

import sys

from pysense.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
