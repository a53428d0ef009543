import sys

from ooc_rel.cli import main

if __name__ == "__main__":
    sys.exit(main())
