"""The same as `jsspjax train`."""

import sys

from jsspjax.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
