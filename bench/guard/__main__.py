import contextlib
import json
import os
import signal
import sys
from pathlib import Path

from kelvinbench.guard.orders import READY, Orders
from kelvinbench.guard.rescue import Guard


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):  # at shutdown it must outlast the engine
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    guard = Guard(Orders(**json.loads(Path(sys.argv[1]).read_bytes())))
    with contextlib.suppress(OSError):
        os.write(1, READY)
    if trouble := guard.watch():
        guard.rescue(trouble)


if __name__ == "__main__":
    main()
