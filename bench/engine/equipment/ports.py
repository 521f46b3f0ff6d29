"""Takes one value from one place: a scanner's channel, or the fixture."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from kelvinbench.data.record.records import Status
from kelvinbench.drivers.roles import OhmsRange, OhmsSetup, Pair
from kelvinbench.engine.run import Run
from kelvinbench.job import SHORT_BELOW, error_budget_ohm, range_for, setup_for
from kelvinbench.station import Terminal

_STEADY_TRIES = 3
T = TypeVar("T")


@dataclass(frozen=True)
class Measured:
    status: Status
    ohm: float | None
    spread_ohm: float | None
    on_range: OhmsRange
    note: str = ""


class Port:
    def __init__(self, run: Run, channel: Terminal | None) -> None:
        """No channel means the fixture."""
        self._run = run
        self.channel = channel
        if channel:
            self.meter = run.station.outside_meter or channel.instrument
        else:
            assert run.station.fixture
            self.meter = run.station.fixture.meter

    def measure(self, nominal_ohm: float) -> Measured:
        """The median of the repeats, on the range that the nominal value fixes."""
        tolerance = self._run.job.lot.tolerance_percent
        meter = self._run.rig.ohmmeter(self.meter)
        fixed = range_for(meter, nominal_ohm, tolerance) or meter.ranges[-1]
        for _ in range(_STEADY_TRIES):
            # Over the fixed range is not yet open: the part may only have shifted far.
            for used in meter.ranges[meter.ranges.index(fixed) :]:
                if not all(map(math.isinf, values := self._ohms(used))):
                    break
            else:
                return Measured(Status.OPEN, None, None, used)
            if used != fixed and min(values) < fixed.full_scale_ohm:
                continue
            value, spread = statistics.median(values), max(values) - min(values)
            allowed = max(error_budget_ohm(value, tolerance), 2 * (used.error_ohm(value) or 0))
            if value < -SHORT_BELOW * nominal_ohm:
                return Measured(Status.UNSTABLE, None, None, used, "negative: leads are crossed")
            if spread <= max(allowed, error_budget_ohm(nominal_ohm, tolerance)) < math.inf:
                status = Status.SHORT if value < SHORT_BELOW * nominal_ohm else Status.OK
                note = "" if used == fixed else "over the fixed range"
                return Measured(status, float(f"{value:.10g}"), float(f"{spread:.4g}"), used, note)
        return Measured(Status.UNSTABLE, None, None, fixed, "the repeats do not agree")

    def volts(self, pair: Pair = "source") -> float:
        """Raises InstrumentError, and is safe to repeat."""
        assert self.channel
        scanner = self._run.rig.scanner(self.channel.instrument)
        if self.meter == self.channel.instrument:
            return abs(scanner.scan_volts(self.channel.number, pair))
        return abs(self._routed(self.channel, self._run.rig.meter(self.meter).read_volts))

    def _ohms(self, on_range: OhmsRange) -> tuple[float, ...]:
        setup = setup_for(self._run.rig.ohmmeter(self.meter), on_range, self._run.job.plan.reading)
        return self._run.retry.patiently(lambda: self._read(setup))

    def _read(self, setup: OhmsSetup) -> tuple[float, ...]:
        rig, channel = self._run.rig, self.channel
        if channel is None:
            return rig.meter(self.meter).read_ohms(setup)
        if self.meter == channel.instrument:
            return rig.scanner(channel.instrument).scan_ohms(channel.number, setup)
        return self._routed(channel, lambda: rig.meter(self.meter).read_ohms(setup))

    def _routed(self, channel: Terminal, read: Callable[[], T]) -> T:
        """With this channel, and no other, on the outside meter."""
        run = self._run
        if run.retry.count:  # a fault may have left another scanner's part on its terminals
            scanners = {ref.instrument for ref in run.station.references if ref.use == "four-wire"}
            for name in filter(scanners.__contains__, run.job.instruments):
                run.rig.scanner(name).route(None)
        scanner = run.rig.scanner(channel.instrument)
        scanner.route(channel.number)
        value = read()
        scanner.route(None)
        return value
