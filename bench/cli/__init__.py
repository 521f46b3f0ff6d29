"""The command line. Commands import what they need when they run, so that help stays quick."""

import contextlib
import gc
import io
import os
import sys
from typing import Any, TextIO

from kelvinbench.cli.exits import BAD_INPUT, UNFINISHED
from kelvinbench.data.errors import InputError, RecordError


class _Forgiving:
    """Output that a closed pipe cannot turn into a stop, or into another exit status."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def main() -> None:
    # Every matrix here is small, and idle BLAS threads spin against the runs on a lab's PC.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage, so the usual 700 is a hundred vain collections.
    gc.set_threshold(50_000)
    from kelvinbench.cli.app import app

    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page has no Ω
            setattr(sys, name, _Forgiving(stream))
    try:
        app(prog_name="kelvinbench")
    except (InputError, RecordError) as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNFINISHED)
    finally:
        gc.freeze()  # Python's exit would search every object for cycles, several times
