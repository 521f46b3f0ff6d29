"""Reads a channel as a run would: with the scanner's own meter, or through it to an outside one."""

import contextlib
import math
from collections.abc import Iterator

from kelvinbench.doctor.visit import Visit
from kelvinbench.drivers.roles import OhmsRange, OhmsSetup
from kelvinbench.job import range_for
from kelvinbench.station import Terminal

_NPLC = 10


def meter_of(visit: Visit, channel: Terminal) -> str:
    return visit.station.outside_meter or channel.instrument


def needed_to_read(visit: Visit, channel: Terminal) -> set[str]:
    """Any scanner may have left a part on an outside meter's terminals."""
    if not visit.station.outside_meter:
        return {channel.instrument}
    return {visit.station.outside_meter, *_scanners(visit)}


def clear_routes(visit: Visit) -> None:
    for name in _scanners(visit) if visit.station.outside_meter else ():
        visit.rig.scanner(name).route(None)


def read_ohms(visit: Visit, channel: Terminal, expected_ohm: float) -> tuple[float, OhmsRange]:
    """On the lowest range that holds the value. Only an overload on the highest is `math.inf`."""
    meter = visit.rig.ohmmeter(meter_of(visit, channel))
    nplc = min(meter.nplc_choices, key=lambda choice: abs(choice - _NPLC))
    highest = meter.ranges[-1]
    used, too_low_ohm = range_for(meter, expected_ohm) or highest, 0.0
    for _ in range(2 * len(meter.ranges)):
        ohm, read_on = _ohms(visit, channel, OhmsSetup(used.full_scale_ohm, nplc, 1)), used
        if math.isinf(ohm):
            too_low_ohm = used.full_scale_ohm
        better = range_for(meter, max(abs(ohm), 1.2 * too_low_ohm)) or highest
        if better == used:
            break
        used = better
    return ohm, read_on


def read_volts(visit: Visit, channel: Terminal) -> float:
    if not visit.station.outside_meter:
        return abs(visit.rig.scanner(channel.instrument).scan_volts(channel.number, "source"))
    with _routed(visit, channel):
        return abs(visit.rig.meter(visit.station.outside_meter).read_volts())


def _ohms(visit: Visit, channel: Terminal, setup: OhmsSetup) -> float:
    if not visit.station.outside_meter:
        return visit.rig.scanner(channel.instrument).scan_ohms(channel.number, setup)[0]
    with _routed(visit, channel):
        return visit.rig.meter(visit.station.outside_meter).read_ohms(setup)[0]


@contextlib.contextmanager
def _routed(visit: Visit, channel: Terminal) -> Iterator[None]:
    scanner = visit.rig.scanner(channel.instrument)
    try:
        scanner.route(channel.number)
        yield
    finally:
        scanner.route(None)


def _scanners(visit: Visit) -> list[str]:
    return sorted({ref.instrument for ref in visit.station.references if ref.use == "four-wire"})
