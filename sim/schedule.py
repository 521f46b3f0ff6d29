"""A seeded stream of passing faults, of the sort that a run should ride out."""

from collections.abc import Mapping
from random import Random

from kelvinbench.sim.faults import LINK_KINDS, Fault
from kelvinbench.sim.injector import Injector
from kelvinbench.sim.physics import DAY_S, World
from kelvinbench.sim.transport.wire import Wire

LINK_SHARE = 0.6
LONGEST_MINUTES = 8.0
IN_USE_WITHIN_S = 300.0
# Outages back to back would add up to a lasting one, so only link faults come this soon after one.
RECOVERY_S = 2700.0
# Readings can be weeks apart. The faults that wait for them are bounded and spread out, or they
# would all fall on the first part.
MOST_WAITING = 12
MOST_READINGS_SPARED = 4
SAME_INSPECTION_S = 3600.0


class FaultSchedule:
    """Faults fall due at random moments. One that finds no instrument in use is left out."""

    def __init__(
        self, world: World, wires: Mapping[str, Wire], injector: Injector, per_day: float
    ) -> None:
        self._world = world
        self._wires = wires
        self._injector = injector
        self._per_s = per_day / DAY_S
        # With the time in the seed, a restored bench does not replay its first faults.
        self._random = Random(repr(("faults", world.seed, world.now_s)))
        self._recovered_at_s = 0.0

    def plan_next(self) -> None:
        gap_s = self._random.expovariate(self._per_s)
        self._injector.call_at(self._world.now_s + gap_s, self._strike)

    def _strike(self) -> None:
        self.plan_next()
        now_s = self._world.now_s
        in_use = [n for n, wire in self._wires.items() if now_s - wire.used_at_s < IN_USE_WITHIN_S]
        if not in_use:
            return
        if now_s < self._recovered_at_s or self._random.random() < LINK_SHARE:
            fault = self._link_fault(in_use)
            if len(self._wires[fault.target].waiting) >= MOST_WAITING:
                return
        else:
            fault = self._outage(in_use)
            self._recovered_at_s = now_s + LONGEST_MINUTES * 60 + RECOVERY_S
        self._injector.inject(fault)

    def _link_fault(self, in_use: list[str]) -> Fault:
        random = self._random
        kind, meters = random.choice(LINK_KINDS), self._latest_meters()
        if meters and random.random() < 0.5:
            spared = random.randint(0, MOST_READINGS_SPARED)
            return Fault(kind, random.choice(meters), size=spared, readings_only=True)
        return Fault(kind, random.choice(in_use))

    def _latest_meters(self) -> list[str]:
        used = {n: w.used_at_s for n, w in self._wires.items() if w.instrument.resistance_readings}
        return [name for name in used if max(used.values()) - used[name] < SAME_INSPECTION_S]

    def _outage(self, in_use: list[str]) -> Fault:
        random, world = self._random, self._world
        minutes = round(random.uniform(1, LONGEST_MINUTES), 1)
        faults = [Fault(kind, random.choice(in_use), minutes) for kind in ("drop", "power_cycle")]
        live = [terminal for terminal, output in world.outputs.items() if output.mode]
        if live:
            supply, number = random.choice(live)
            faults.append(Fault("trip", supply, 0, channel=number))
        chambers = [chamber for chamber in world.spec.chambers if chamber.controller in in_use]
        if chambers:
            chamber = random.choice(chambers)
            size_c = round(random.choice((-1, 1)) * random.uniform(4, 9), 1)
            faults.append(Fault("excursion", chamber.name, minutes, size_c))
            faults.append(Fault("alarm", chamber.name, minutes))
            if chamber.humidity:
                faults.append(Fault("humidity_excursion", chamber.name, minutes, 2 * size_c))
            if chamber.thermocouple:
                faults.append(Fault("thermocouple_open", chamber.name, minutes))
        return random.choice(faults)
