"""Kelvinbench: a test bench for resistor reliability."""

import sys
from typing import TYPE_CHECKING, Any

from kelvinbench.old_names import Finder

if TYPE_CHECKING:
    from kelvinbench.data.record.frames import RunData, load

__all__ = ["RunData", "load"]

sys.meta_path.append(Finder())


def __getattr__(name: str) -> Any:
    # pandas takes a while to import, and most commands never need it.
    if name in __all__:
        from kelvinbench.data.record import frames

        return getattr(frames, name)
    raise AttributeError(f"module 'kelvinbench' has no attribute '{name}'")
