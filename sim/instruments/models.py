"""Which simulated instrument stands behind each model name. Each family's module lists its own."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from pathlib import Path

from .instrument import Instrument
from .leads import Harness
from .spec import InstrumentSpec
from .world import World

Twin = Callable[[InstrumentSpec, World, Harness], Instrument]


@functools.cache
def twins() -> dict[str, Twin]:
    found: dict[str, Twin] = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        found.update(getattr(importlib.import_module(f"{__package__}.{module.name}"), "TWINS", {}))
    return found


def build_instrument(spec: InstrumentSpec, world: World, harness: Harness) -> Instrument:
    if spec.model.lower() not in twins():
        raise ValueError(f"{spec.name}: the simulator has no model of {spec.model!r}")
    return twins()[spec.model.lower()](spec, world, harness)
