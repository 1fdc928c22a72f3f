"""``python -m midas_fast``, which is also installed as ``midas-fast``."""

import sys

from midas_fast.command.arguments import main

if __name__ == "__main__":
    sys.exit(main())
