"""The load circuit: supply outputs, and the boards of parts that they drive."""

import math
from collections.abc import Callable
from typing import Literal

from kelvinbench.sim.physics.ledger import Ledger, StressClock, Tally
from kelvinbench.sim.physics.parts import Exposure, Lot, Part
from kelvinbench.sim.spec import BoardSpec, StressRule

CONTACT_OHM = 0.005
BRIDGE_OHM = 0.001
STRING_LEADS_OHM = 0.02
# What an ohmmeter sees looking back into a supply whose output is off.
OUTPUT_NETWORK_OHM = 10_000.0


class Output:
    """One supply output, in magnitudes. Call `solve` after changing a setting."""

    def __init__(self, name: str, ledger: Ledger) -> None:
        self._name = name
        self._ledger = ledger
        self.boards: list[Board] = []
        self.on = False
        self.set_voltage_v = self.set_current_a = 0.0
        self.over_voltage_v = math.inf
        self.trips_on_current = False
        self.over_current_a = math.inf
        self.trip: Literal["voltage", "current", "watchdog"] | None = None
        self.off_when_tripped = False
        """Most supplies stay programmed on."""
        self.watchdog_due_s = math.inf
        self.mode: Literal["CV", "CC"] | None = None
        """None while the output is off or tripped."""
        self.voltage_v = self.current_a = 0.0
        self.has_mains = True
        self.surging = False
        """A fault that trips the over-voltage protection whenever the output is on."""
        self.dragged_to_share: float | None = None
        """A fault that takes all the current allowed, and leaves this share of the voltage."""

    def solve(self) -> None:
        siemens = sum(board.conductance_s() for board in self.boards)
        self.mode, self.voltage_v = None, 0.0
        if self.on and self.has_mains and self.trip is None:
            limited = self.set_voltage_v * siemens > self.set_current_a
            voltage_v = self.set_current_a / siemens if limited else self.set_voltage_v
            if self.dragged_to_share is not None:
                limited, voltage_v = True, voltage_v * self.dragged_to_share
            drawn_a = self.set_current_a if limited else voltage_v * siemens
            if self.surging or voltage_v > self.over_voltage_v:
                self.trip = "voltage"
            elif (limited and self.trips_on_current) or drawn_a > self.over_current_a:
                self.trip = "current"
            else:
                self.mode, self.voltage_v = "CC" if limited else "CV", voltage_v
            self.on = not (self.trip and self.off_when_tripped)
        dragged = self.mode is not None and self.dragged_to_share is not None
        self.current_a = self.set_current_a if dragged else self.voltage_v * siemens
        self._ledger.check_output(self._name, self.voltage_v, self.current_a)
        for board in self.boards:
            board.energise(self.voltage_v)

    def trip_watchdog(self) -> None:
        self.watchdog_due_s = math.inf
        self.trip = self.trip or "watchdog"
        self.solve()


class Board:
    """Positions in a chamber. Call `solve` after changing the parts or the relays."""

    def __init__(
        self,
        spec: BoardSpec,
        lot: Lot,
        rule: StressRule,
        output: Output | None,
        now_s: Callable[[], float],
    ) -> None:
        self.spec = spec
        self.output = output
        self.clock = StressClock(rule, lot.type)
        self.parts: list[Part | None] = [None] * spec.positions
        # A board with neither relays nor a supply has no rail to join its parts.
        self.joined = [output is not None and not spec.relays] * spec.positions
        self.volts = [0.0] * spec.positions
        self.bridged: set[int] = set()
        """A fault: the positions with a whisker of solder across their part."""
        self.idle = Exposure(lot)
        self._under_load = Exposure(lot)
        self._rated_power_w = lot.type.rated_power_w
        self._now_s = now_s
        self._ohms = [math.inf] * spec.positions
        self._load_fraction = 0.0
        self._occupied = self._at_rule_load = self._resting = False
        self._idle_failure_at = self._loaded_failure_at = self._doom_at_s = math.inf
        if output is not None:
            output.boards.append(self)

    @property
    def live(self) -> bool:
        return self.output is not None and self.output.voltage_v > 0

    def solve(self) -> None:
        if self.output is None:
            self.conductance_s()
            self.energise(0.0)
        else:
            self.output.solve()

    def conductance_s(self) -> float:
        """What the supply sees, with every part brought up to date."""
        # Without bypass relays, a string can only work if its empty positions are linked across.
        linked = self.spec.wiring == "series" and not self.spec.relays
        empty_ohm = 0.0 if linked else math.inf
        self._ohms = [empty_ohm if part is None else part.resistance_ohm() for part in self.parts]
        for index in self.bridged:
            self._ohms[index] = BRIDGE_OHM
        if self.spec.wiring == "series":
            return 1 / self._string_ohm()
        return sum(1 / (self._ohms[index] + CONTACT_OHM) for index in self._joined_positions())

    def _joined_positions(self) -> list[int]:
        return [index for index, joined in enumerate(self.joined) if joined]

    def _string_ohm(self, without: int | None = None) -> float:
        parts_ohm = sum(self._ohms[i] for i in self._joined_positions() if i != without)
        return parts_ohm + CONTACT_OHM * self.spec.positions + STRING_LEADS_OHM

    def _share_out(self, rail_v: float) -> list[float]:
        """The volts across each position."""
        volts = [0.0] * self.spec.positions
        joined = self._joined_positions()
        if self.spec.wiring == "parallel":
            for index in joined:
                volts[index] = rail_v / (1 + CONTACT_OHM / self._ohms[index])
        elif breaks := [index for index in joined if math.isinf(self._ohms[index])]:
            for index in breaks:
                volts[index] = rail_v / len(breaks)
        else:
            current_a = rail_v / self._string_ohm()
            for index in joined:
                volts[index] = current_a * self._ohms[index]
        return volts

    def energise(self, rail_v: float) -> None:
        self.volts = self._share_out(rail_v)
        now_s = self._now_s()
        sound_loads: list[float] = []
        stressed: list[tuple[Tally, float]] = []
        at_rule_load = True
        self._occupied = any_joined = False
        self._idle_failure_at = self._loaded_failure_at = self._doom_at_s = math.inf
        for index, part in enumerate(self.parts):
            if part is None:
                continue
            self._occupied = True
            any_joined |= self.joined[index]
            voltage_v = self.volts[index]
            current_a = voltage_v / self._ohms[index]
            load_fraction = voltage_v * current_a / self._rated_power_w
            part.dissipate(load_fraction, now_s)
            in_circuit = self.joined[index] and index not in self.bridged
            if in_circuit or not self.clock.needs_load:
                stressed.append((part.tally, load_fraction))
            if in_circuit and part.failure in (None, "shift"):
                sound_loads.append(load_fraction)
                at_rule_load = at_rule_load and self.clock.is_rule_load(voltage_v, current_a)
            exposure = self._under_load if current_a else self.idle
            part.follow(exposure)
            fails_at = exposure.hazard + part.hazard_left
            if current_a:
                self._loaded_failure_at = min(self._loaded_failure_at, fails_at)
            else:
                self._idle_failure_at = min(self._idle_failure_at, fails_at)
            if part.doom is not None:
                self._doom_at_s = min(self._doom_at_s, part.doom[1] * 3600)
        self.clock.share_out(stressed)
        self._load_fraction = sum(sound_loads) / len(sound_loads) if sound_loads else 0.0
        self._at_rule_load = at_rule_load and bool(sound_loads)
        self._resting = any_joined and self._load_fraction == 0

    def shunt_siemens(self, position: int) -> float:
        """What an ohmmeter across this position measures besides its part."""
        if not self.joined[position]:
            return 0.0
        beyond_s = 0.0
        if self.output is not None:
            others = (board for board in self.output.boards if board is not self)
            beyond_s = 1 / OUTPUT_NETWORK_OHM + sum(board.conductance_s() for board in others)
        if self.spec.wiring == "series":
            return 1 / (self._string_ohm(without=position) + 1 / beyond_s) if beyond_s else 0.0
        neighbours = (index for index in self._joined_positions() if index != position)
        return beyond_s + sum(1 / (self._ohms[index] + 2 * CONTACT_OHM) for index in neighbours)

    def add_shock_cycle(self) -> None:
        self.idle.add_shock_cycle()
        self._under_load.add_shock_cycle()

    def step(self, seconds: float, start_c: float, end_c: float) -> None:
        if not self._occupied:
            return
        if self.output is not None and (late_s := self._now_s() - self.output.watchdog_due_s) > 0:
            self._step_across_watchdog(self.output, seconds, min(late_s, seconds), start_c, end_c)
            return
        mean_c = (start_c + end_c) / 2
        self.idle.add_time(seconds, mean_c)
        self._under_load.add_time(seconds, mean_c, self._load_fraction)
        self.clock.run(seconds, start_c, end_c, self._at_rule_load, self._resting)
        if (
            self.idle.hazard > self._idle_failure_at
            or self._under_load.hazard > self._loaded_failure_at
            or self.clock.stress_s >= self._doom_at_s
        ):
            for part in self.parts:
                if part and part.doom and self.clock.stress_s >= part.doom[1] * 3600:
                    part.failure, part.doom = part.doom[0], None
            self.solve()

    def _step_across_watchdog(
        self, output: Output, seconds: float, late_s: float, start_c: float, end_c: float
    ) -> None:
        due_c = end_c + (start_c - end_c) * late_s / seconds
        output.watchdog_due_s = math.inf
        self.step(seconds - late_s, start_c, due_c)
        output.trip_watchdog()
        self.step(late_s, due_c, end_c)
