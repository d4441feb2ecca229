"""The same as `jsspjax eval`."""

import sys

from jsspjax.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["eval", *sys.argv[1:]]))
