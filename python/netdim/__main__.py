"""The `netdim` command."""

import signal
import sys

from . import _core


def main() -> None:
    # Python's own handler would keep Ctrl-C from a command that does not catch it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_core.main(["netdim", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
