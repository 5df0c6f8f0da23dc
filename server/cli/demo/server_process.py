"""`greybox serve` on a free port, which stops when its standard input closes.

The demonstration holds the other end, so this process ends with it, even if it is killed.
"""

import os
import signal
import sys
import threading

from server.cli import main


def _stop_when_abandoned() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_when_abandoned, daemon=True).start()
    sys.argv[1:] = ["serve", "--port", "0"]
    main()
