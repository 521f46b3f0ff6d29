"""Which simulated instrument stands behind each model name. Each family's module lists its own."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from pathlib import Path

from kelvinbench.sim.instruments.instrument import Instrument
from kelvinbench.sim.physics import Harness, World
from kelvinbench.sim.spec import InstrumentSpec

Twin = Callable[[InstrumentSpec, World, Harness], Instrument]


@functools.cache
def twins() -> dict[str, Twin]:
    found: dict[str, Twin] = {}
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        found.update(getattr(importlib.import_module(module.name), "TWINS", {}))
    return found


def build_instrument(spec: InstrumentSpec, world: World, harness: Harness) -> Instrument:
    if spec.model.lower() not in twins():
        raise ValueError(f"{spec.name}: the simulator has no model of {spec.model!r}")
    return twins()[spec.model.lower()](spec, world, harness)
