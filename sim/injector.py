"""Starts and ends faults: finds what each one acts on, and keeps their times."""

import heapq
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict
from functools import partial
from itertools import count
from typing import Any, NamedTuple, TypeVar

from kelvinbench.sim.faults import CHAMBER_KINDS, INSTRUMENT_KINDS, LINK_KINDS, MOVE_KINDS, Fault
from kelvinbench.sim.instruments.meters.multimeter import Multimeter
from kelvinbench.sim.mishaps import Switch, mishap_switch
from kelvinbench.sim.physics import Harness, World, Zone
from kelvinbench.sim.spec import Terminal
from kelvinbench.sim.transport.wire import Wire

T = TypeVar("T")

METER_ERROR_PPM = 20_000.0
DRAGGED_TO_SHARE = 0.5
EXCURSION_C = 8.0
HUMIDITY_EXCURSION_PERCENT = -15.0
RUNAWAY_C = 40.0
SENSOR_ERROR_C = 8.0
CHANGED_SETPOINT_C = 80.0


class _Active(NamedTuple):
    fault: Fault
    switch: Switch
    until_s: float


def _named(things: Mapping[str, T], what: str, fault: Fault) -> T:
    if fault.target not in things:
        raise ValueError(
            f"{fault.kind} needs {what}, and {fault.target!r} is not one. "
            f"This bench has: {', '.join(things) or 'none'}"
        )
    return things[fault.target]


def _setting(owner: object, field: str, faulty: object, sound: object) -> Switch:
    return lambda on: setattr(owner, field, faulty if on else sound)


def _set_by_hand(zone: Zone, celsius: float, _: bool) -> None:
    zone.setpoint_c = zone.working_setpoint_c = celsius


class Injector:
    def __init__(self, world: World, harness: Harness, wires: Mapping[str, Wire]) -> None:
        self._world = world
        self._harness = harness
        self._wires = wires
        self._active: dict[tuple[object, ...], _Active] = {}
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self.due_s = math.inf
        """When `run_due` next has something to do."""

    def call_at(self, moment_s: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (moment_s, next(self._order), action))
        self.due_s = self._timers[0][0]

    def run_due(self, by_s: float) -> None:
        while self._timers and self._timers[0][0] <= by_s:
            heapq.heappop(self._timers)[2]()
        self.due_s = self._timers[0][0] if self._timers else math.inf

    def check(self, fault: Fault) -> None:
        self._switch_for(fault)

    def inject_at(self, moment_s: float, fault: Fault) -> None:
        self.check(fault)  # refused now, and not hours into a run
        self.call_at(moment_s, partial(self.inject, fault))

    def inject(self, fault: Fault) -> None:
        switch, now_s = self._switch_for(fault), self._world.now_s
        self._world.ledger.note_fault({"at_hours": now_s / 3600, **asdict(fault)})
        if fault.kind in LINK_KINDS and not fault.minutes:
            self._wires[fault.target].spoil_one(fault)
            return
        if fault.kind in (*MOVE_KINDS, "setpoint_changed"):  # done once, and nothing to end
            switch(True)
            return
        lead = fault.size_or(0) if fault.kind == "broken_lead" else None
        key = (fault.kind, fault.target, fault.channel, fault.readings_only, lead)
        until_s = math.inf if fault.minutes is None else now_s + fault.minutes * 60
        if key in self._active:  # the same fault twice is one, which ends with the later
            until_s = max(until_s, self._active[key].until_s)
        self._active[key] = _Active(fault, switch, until_s)
        switch(True)
        self._end_those_over(now_s)
        if now_s < until_s < math.inf:
            self.call_at(until_s, partial(self._end_those_over, until_s))

    def clear(self, kinds: Collection[str]) -> None:
        """With no kinds, all of them."""
        for key in [key for key in self._active if not kinds or key[0] in kinds]:
            self._active.pop(key).switch(False)
        for wire in self._wires.values() if not kinds else ():
            wire.waiting.clear()

    def in_force(self) -> list[dict[str, Any]]:
        waiting = [w.fault for wire in self._wires.values() for w in wire.waiting]
        return [asdict(fault) for fault in (*(a.fault for a in self._active.values()), *waiting)]

    def _end_those_over(self, by_s: float) -> None:
        for key in [key for key, active in self._active.items() if active.until_s <= by_s]:
            self._active.pop(key).switch(False)

    def _switch_for(self, fault: Fault) -> Switch:
        """Raises `ValueError` if this bench has nothing for the fault to act on."""
        if fault.kind in INSTRUMENT_KINDS:
            return self._on_instrument(fault, _named(self._wires, "an instrument", fault))
        if fault.kind in CHAMBER_KINDS:
            return self._on_chamber(fault)
        return mishap_switch(fault, self._world, self._harness)

    def _on_instrument(self, fault: Fault, wire: Wire) -> Switch:
        instrument = wire.instrument

        def power_cycle(on: bool) -> None:
            wire.cut(fault.kind, on)
            instrument.switch_mains(not on)

        def swap(on: bool) -> None:
            wire.break_connections()
            instrument.swap_unit(on)

        match fault.kind:
            case "drop":
                return partial(wire.cut, fault.kind)
            case "power_cycle":
                return power_cycle
            case "swap":
                return swap
            case "meter_error":
                if not isinstance(instrument, Multimeter):
                    raise ValueError(f"meter_error needs a meter, and {fault.target!r} is not one")
                gain = 1 + fault.size_or(METER_ERROR_PPM) / 1e6
                return _setting(instrument.converter, "faulty_gain", gain, 1.0)
            case "trip" | "current_limit":
                return self._on_outputs(fault)
            case "stuck_open" | "stuck_closed":
                return self._on_relay(fault)
        return partial(wire.spoil_all, fault)

    def _on_outputs(self, fault: Fault) -> Switch:
        outputs = [
            output
            for (name, number), output in self._world.outputs.items()
            if name == fault.target and fault.channel in (None, number)
        ]
        if not outputs:
            raise ValueError(
                f"{fault.kind} needs a supply's output, and {fault.target!r} has none such"
            )
        share = fault.size_or(DRAGGED_TO_SHARE)
        if fault.kind == "current_limit" and not 0 <= share < 1:
            raise ValueError(
                "current_limit's size is the share of the voltage left, from 0 to under 1"
            )

        def switch(on: bool) -> None:
            for output in outputs:
                if fault.kind == "trip":
                    output.surging = on
                else:
                    output.dragged_to_share = share if on else None
                output.solve()

        return switch

    def _on_relay(self, fault: Fault) -> Switch:
        relay = Terminal(fault.target, fault.channel or 0)
        if not any(relay in board.relays for board in self._world.spec.boards):
            raise ValueError(
                f"{fault.kind} needs the channel of a board's load relay, "
                f"and {fault.target}:{fault.channel} is not one"
            )
        closed = fault.kind == "stuck_closed"
        return lambda on: self._world.stick_relay(relay, closed if on else None)

    def _on_chamber(self, fault: Fault) -> Switch:
        world = self._world
        chamber = _named(world.chambers, "a chamber", fault)
        spec = next(spec for spec in world.spec.chambers if spec.name == fault.target)
        zones = [chamber.plant.zones[loop] for loop in chamber.loops]
        limited = ("excursion", "over_temperature", "controller_offset", "setpoint_changed")
        if fault.kind in limited and abs(fault.size_or(0)) > 150:
            raise ValueError(f"{fault.kind} can be of at most 150 °C")
        if fault.kind == "humidity_excursion" and abs(fault.size_or(0)) > 100:
            raise ValueError("humidity_excursion can be of at most 100 % RH")
        thermocouple = self._harness.thermocouples[spec.thermocouple] if spec.thermocouple else None
        switches: list[Switch]
        match fault.kind:
            case "humidity_excursion" if spec.humidity:
                size = fault.size_or(HUMIDITY_EXCURSION_PERCENT)
                switches = [_setting(chamber.plant.humidity, "offset_percent", size, 0.0)]
            case "excursion":
                switches = [_setting(z, "offset_c", fault.size_or(EXCURSION_C), 0.0) for z in zones]
            case "over_temperature":
                switches = [partial(zone.run_away, fault.size_or(RUNAWAY_C)) for zone in zones]
            case "never_arrives":
                switches = [_setting(zone, "weak", True, False) for zone in zones]
            case "alarm":
                switches = [_setting(zone, "sensor_failed", True, False) for zone in zones]
            case "controller_offset":
                size = fault.size_or(SENSOR_ERROR_C)
                switches = [_setting(zone, "sensor_error_c", size, 0.0) for zone in zones]
            case "setpoint_changed":
                switches = [
                    partial(_set_by_hand, z, fault.size_or(CHANGED_SETPOINT_C)) for z in zones
                ]
            case "thermocouple_open" if thermocouple:
                switches = [_setting(thermocouple, "broken", True, False)]
            case "thermocouple_stuck" if thermocouple:
                switches = [partial(thermocouple.stick, fault.size)]
            case "thermocouple_out" if thermocouple:
                switches = [_setting(thermocouple, "fallen_out", True, False)]
            case "thermocouple_offset" if thermocouple:
                switches = [_setting(thermocouple, "offset_c", fault.size_or(SENSOR_ERROR_C), 0.0)]
            case "basket_stuck" if spec.basket or spec.program:
                switches = [_setting(chamber.plant, "basket_stuck", True, False)]
            case _:
                raise ValueError(f"chamber {fault.target!r} has no {fault.kind.partition('_')[0]}")

        def switch(on: bool) -> None:
            for each in switches:
                each(on)
            world.disturb()

        return switch
