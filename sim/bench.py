"""A whole simulated bench: its instruments, its technician's hands and its ledger."""

import math
from collections.abc import Sequence
from typing import Any

from kelvinbench.sim.faults import Fault
from kelvinbench.sim.injector import Injector
from kelvinbench.sim.instruments.models import build_instrument
from kelvinbench.sim.physics import Chamber, Failure, Harness, Part, World
from kelvinbench.sim.schedule import FaultSchedule
from kelvinbench.sim.spec import BenchSpec
from kelvinbench.sim.transport.visa import VisaBus
from kelvinbench.sim.transport.wire import Wire


class SimBench:
    """The same spec, seed and commands give the same replies.

    A part is in one place at a time, and starts loose in the room. A move that names an unknown
    serial, board or chamber raises `ValueError` and moves nothing.
    """

    def __init__(self, spec: BenchSpec, seed: int) -> None:
        self._world = world = World(spec, seed)
        harness = Harness(world)
        self.instruments = {i.name: build_instrument(i, world, harness) for i in spec.instruments}
        self.wires = {
            name: Wire(instrument, world) for name, instrument in self.instruments.items()
        }
        self._bus = VisaBus({i.address: self.wires[i.name] for i in spec.instruments}, world)
        self._injector = Injector(world, harness, self.wires)

    @property
    def now_s(self) -> float:
        """Bench seconds since the start. Measurements add the time that they take."""
        return self._world.now_s

    @property
    def room_temperature_c(self) -> float:
        return self._world.room.temperature_c(self._world.now_s)

    @property
    def outputs_on(self) -> int:
        return sum(output.on and output.has_mains for output in self._world.outputs.values())

    @property
    def switch_positions(self) -> tuple[object, ...]:
        """Changes when load relays or set points do. It costs far less than `truth`."""
        plants = self._world.plants.values()
        setpoints_c = [plant.setpoint_c(loop) for plant in plants for loop in plant.zones]
        return len(self._world.closed_relays), setpoints_c

    def advance(self, seconds: float) -> None:
        """Timed faults start and end only in here, and so never in the middle of a command."""
        world, injector = self._world, self._injector
        end_s = world.now_s + seconds
        while injector.due_s <= end_s < math.inf and seconds >= 0:
            world.advance(max(0.0, injector.due_s - world.now_s))
            injector.run_due(injector.due_s)
            seconds = max(0.0, end_s - world.now_s)
        world.advance(seconds)

    def inject(self, fault: Fault, at_hours: float | None = None) -> None:
        """Now, or at this bench time. Raises `ValueError` if it has nothing here to act on."""
        if at_hours is None:
            self._injector.inject(fault)
        else:
            self._injector.inject_at(at_hours * 3600, fault)

    def check_fault(self, fault: Fault) -> None:
        """Raises as `inject` would, and changes nothing."""
        self._injector.check(fault)

    def inject_at_random(self, faults_per_day: float) -> None:
        """From now on, bring seeded passing faults on the instruments that are in use."""
        if not 0 <= faults_per_day < math.inf:
            raise ValueError(f"there cannot be {faults_per_day} faults a day")
        if faults_per_day:
            FaultSchedule(self._world, self.wires, self._injector, faults_per_day).plan_next()

    def clear_faults(self, *kinds: str) -> None:
        """End the faults in force, or those of these kinds.

        A trip stays latched, and those yet to come still come.
        """
        self._injector.clear(kinds)

    def open_resource(self, address: str) -> Any:
        """A fresh PyVISA resource. Raises `VisaIOError` if nothing has this address."""
        return self._bus.open(address)

    def place_in_fixture(self, name: str | None) -> None:
        """A serial or a standard's name. A badly seated part reads open until placed again."""
        self._world.place_in_fixture(name)

    def mount(self, board: str, serials: Sequence[str | None]) -> None:
        """By position. Whatever was on the board goes to the room."""
        self._world.mount(board, serials)

    def load_chamber(self, chamber: str, serials: Sequence[str]) -> None:
        """Loose in the chamber, or in its basket, beside what is there already."""
        self._world.load_chamber(chamber, serials)

    def unload(self, serials: Sequence[str]) -> None:
        self._world.unload(serials)

    def set_dial(self, chamber: str, celsius: float, humidity_percent: float | None = None) -> None:
        """Set a chamber that has no controller. It stops any cycling."""
        self._world.set_dial(chamber, celsius, humidity_percent)

    def set_cycling(self, chamber: str, on: bool) -> None:
        """Start the program of a chamber that has no controller, or send it to ambient."""
        self._world.set_cycling(chamber, on)

    def fail_part(self, serial: str, mode: Failure, at_stress_hours: float = 0) -> None:
        """Force a failure now, or when the part's board reaches these stress hours."""
        self._world.fail_part(serial, mode, at_stress_hours)

    def shift_part(self, serial: str, ppm: float) -> None:
        """A sudden and lasting change of its value."""
        self._world.shift_part(serial, ppm)

    def recover_part(self, serial: str) -> None:
        """A failed part works again, as one with a crack may. It is a bad part still."""
        self._world.recover_part(serial)

    def examine(self, serial: str) -> bool:
        """Whether a technician with a microscope and another meter finds the part itself bad."""
        part = self._world.parts[serial]
        off_percent = 100 * abs(part.resistance_ohm() / part.lot.type.resistance_ohm - 1)
        jumped = part.was_intermittent or bool(part.failure or part.step_ppm)
        return jumped or off_percent > part.lot.type.tolerance_percent

    def true_verdict(self, drift_limit_ppm: float, allowed_failures: int = 0) -> str:
        """By the parts as they are now. Their drift counts from when they were made."""
        parts = (self._world.parts[serial] for serial in self._world.spec.serials)
        failed = sum(p.was_intermittent or abs(p.shift_ppm()) > drift_limit_ppm for p in parts)
        return "reject" if failed > allowed_failures else "accept"

    def set_drift_scale(self, scale: float) -> None:
        """Multiply all drift, for a lot that is less stable than it should be."""
        self._world.lot.drift_scale = scale

    def set_failure_scale(self, scale: float) -> None:
        """Multiply the rates of random failure and bad seating from now on."""
        if not 0 <= scale < math.inf:
            raise ValueError(f"the failure scale must be zero or more, not {scale}")
        self._world.lot.failure_scale = scale

    def truth(self) -> dict[str, Any]:
        """The ledger, as strict JSON can hold it: an open part's resistance is None."""
        world = self._world
        world.update_tallies()
        boards = {
            name: {
                "stress_hours": board.clock.stress_s / 3600,
                "powered_hours": board.clock.powered_s / 3600,
            }
            for name, board in world.boards.items()
        }
        chambers = {name: _chamber_truth(chamber) for name, chamber in world.chambers.items()}
        return {
            "outputs_on": self.outputs_on,
            "chamber_setpoint_c": next((c.setpoint_c for c in world.chambers.values()), None),
            "stress_hours": max((b["stress_hours"] for b in boards.values()), default=0.0),
            "powered_hours": max((b["powered_hours"] for b in boards.values()), default=0.0),
            "violations": list(world.ledger.violations.values()),
            "hot_switches": world.ledger.hot_switches,
            "relays_closed": len(world.closed_relays),
            "bench_s": world.now_s,
            "faults": list(world.ledger.faults),
            "faults_injected": world.ledger.faults_injected,
            "faults_in_force": self._injector.in_force(),
            "measured": {serial: list(values) for serial, values in world.ledger.measured.items()},
            "boards": boards,
            "chambers": chambers,
            "parts": {serial: _part_truth(part) for serial, part in world.parts.items()},
            "hidden": world.lot.hidden_parameters(),
        }

    def snapshot(self) -> dict[str, Any]:
        """The physical state, fit for JSON. It holds no instrument settings."""
        return self._world.snapshot()

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Return to a snapshot of a bench with this spec and seed, as after a mains failure.

        Outputs and events are off. Set points and the latching load relays are as they were.
        No fault is in force.
        """
        self.clear_faults()
        for instrument in self.instruments.values():
            instrument.factory_reset()
        self._world.restore(snapshot)

    def inherit_parts(self, snapshot: dict[str, Any]) -> None:
        """Take the aged parts, by serial, from an earlier run, which may have had another seed."""
        self._world.inherit_parts(snapshot)


def _chamber_truth(chamber: Chamber) -> dict[str, Any]:
    plant, humidity = chamber.plant, chamber.plant.humidity
    return {
        "setpoints_c": {str(loop): plant.setpoint_c(loop) for loop in sorted(chamber.loops)},
        "load_c": chamber.load_c,
        "shock_cycles": chamber.shock_cycles,
        "cycling": plant.cycling,
        "humidity_percent": humidity.percent if humidity else None,
        "humidity_setpoint_percent": (
            humidity.setpoint_percent if humidity and humidity.controlled else None
        ),
    }


def _part_truth(part: Part) -> dict[str, Any]:
    ohms = part.resistance_ohm()
    return {
        "resistance_ohm": None if math.isinf(ohms) else ohms,
        "tcr_ppm_per_c": part.tcr_ppm_per_c,
        "failure": part.failure,
        "stress_hours": part.tally.stress_s / 3600,
        "powered_hours": part.tally.powered_s / 3600,
        "overloaded_s": part.tally.overloaded_s,
        "shock_cycles": part.shock_cycles,
    }
