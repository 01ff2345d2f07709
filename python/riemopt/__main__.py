"""The `riemopt` command, which is the program inside the package."""

import os
import sys
from pathlib import Path

from riemopt import _core


def main() -> None:
    program = str(Path(_core.__file__).parent / "bin" / "riemopt")
    os.execv(program, [program, *sys.argv[1:]])


if __name__ == "__main__":
    main()
