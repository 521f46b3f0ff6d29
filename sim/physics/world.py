"""The physical bench: time, where each part is, and what happens to it there."""

import math
from collections.abc import Iterable, Sequence
from random import Random
from typing import Any

from kelvinbench.sim.physics.circuit import Board, Output
from kelvinbench.sim.physics.ledger import Ledger, StressClock
from kelvinbench.sim.physics.parts import FAILURES, Exposure, Failure, Lot, Part
from kelvinbench.sim.physics.thermal import ROOM_MEAN_C, Chamber, Plant, Room
from kelvinbench.sim.spec import BenchSpec, StressRule, Terminal

# Each step is in closed form. Their length bounds only the error in the dose while temperatures
# move, and how late the circuit learns that a part has failed.
MOVING_STEP_S = 10.0
STEADY_STEP_S = 120.0
BAD_SEATING_CHANCE = 0.003


class World:
    def __init__(self, spec: BenchSpec, seed: int) -> None:
        self.spec = spec
        self.seed = seed
        self.now_s = 0.0
        self.noise = Random(repr(("noise", seed)))
        self.ledger = Ledger(spec.limits)
        self.room = Room(seed)
        self.lot = Lot(spec.part)
        self._shelf = Exposure(self.lot)  # never added to: parts keep at room temperature
        self.parts = {serial: Part(self.lot, serial, seed, self._shelf) for serial in spec.serials}
        self.plants: dict[str, Plant] = {}
        self.outputs: dict[Terminal, Output] = {}
        self.chambers = {
            c.name: Chamber(c, self.plant(c.controller or f"the dial of {c.name}"))
            for c in spec.chambers
        }
        self._set_by_hand = [c.name for c in spec.chambers if c.controller is None]
        self.boards = {
            board.name: Board(
                board,
                self.lot,
                spec.stress_rules.get(board.name, StressRule()),
                None if board.supply is None else self.output(board.supply),
                lambda: self.now_s,
            )
            for board in spec.boards
        }
        self.closed_relays: set[Terminal] = set()
        """As commanded. A stuck contact may be otherwise."""
        self._stuck_relays: dict[Terminal, bool] = {}
        self.in_fixture: str | None = None
        self.badly_seated = False
        self.labels: dict[str, str] = {}
        """A fault: the part that a technician picks up for a serial."""
        self._relay_positions: dict[Terminal, list[tuple[Board, int]]] = {}
        for board in self.boards.values():
            for position, relay in enumerate(board.spec.relays[: board.spec.positions]):
                self._relay_positions.setdefault(relay, []).append((board, position))
        self._loose = {name: Exposure(self.lot) for name in self.chambers}
        self._loose_clocks = {
            name: StressClock(rule, spec.part) for name, rule in spec.chamber_rules.items()
        }
        self._contents = [
            (
                chamber,
                self._loose[name],
                [b for b in self.boards.values() if b.spec.chamber == name],
            )
            for name, chamber in self.chambers.items()
        ]
        self._loose_in: dict[str, str] = {}
        self._mounted_at: dict[str, tuple[Board, int]] = {}
        self._steady = False

    def plant(self, controller: str) -> Plant:
        return self.plants.setdefault(controller, Plant())

    def output(self, terminal: Terminal) -> Output:
        name = f"{terminal.instrument} output {terminal.channel}"
        return self.outputs.setdefault(terminal, Output(name, self.ledger))

    def disturb(self) -> None:
        """Say that a set point or an event output has changed, so temperatures may move."""
        self._steady = False

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot advance the bench by {seconds} s")
        end_s = self.now_s + seconds
        while seconds > 0:
            step_s = min(seconds, STEADY_STEP_S if self._steady else MOVING_STEP_S)
            seconds -= step_s
            self.now_s = end_s - seconds
            if self._steady:
                for chamber, loose, boards in self._contents:
                    load_c = chamber.load_c
                    loose.add_time(step_s, load_c)
                    if chamber.plant.humidity:
                        chamber.plant.humidity.add_time(step_s, load_c)
                    for board in boards:
                        board.step(step_s, load_c, load_c)
            else:
                self._step_temperatures(step_s)
            for name, clock in self._loose_clocks.items():
                chamber = self.chambers[name]
                if chamber.plant.humidity:
                    clock.see_humidity(chamber.plant.humidity.percent)
                clock.run(step_s, chamber.load_c, chamber.load_c, loaded=False, resting=False)

    def _step_temperatures(self, seconds: float) -> None:
        steady = True
        for plant in self.plants.values():
            steady &= plant.step(seconds)
        for chamber, loose, boards in self._contents:
            start_c, cycles = chamber.load_c, chamber.shock_cycles
            steady &= chamber.step(seconds)
            if chamber.shock_cycles > cycles:
                loose.add_shock_cycle()
                for board in boards:
                    board.add_shock_cycle()
            loose.add_time(seconds, (start_c + chamber.load_c) / 2)
            if humidity := chamber.plant.humidity:
                humidity.add_time(seconds, chamber.load_c)
                for board in boards:
                    board.clock.see_humidity(humidity.percent)
            for board in boards:
                board.step(seconds, start_c, chamber.load_c)
        self._steady = steady

    def set_dial(self, name: str, celsius: float, humidity_percent: float | None) -> None:
        plant = self._plant_set_by_hand(name)
        if not -200 <= celsius <= 1000:
            raise ValueError(f"the dial of chamber {name!r} does not go to {celsius} °C")
        if humidity_percent is not None and not (plant.humidity and 0 < humidity_percent <= 100):
            raise ValueError(f"chamber {name!r} cannot be set to {humidity_percent} % RH")
        self.ledger.check_setpoint(f"the dial of {name}", celsius)
        plant.stop_program()
        for zone in plant.zones.values():
            zone.setpoint_c = zone.working_setpoint_c = celsius
        if plant.humidity:
            plant.humidity.setpoint_percent = humidity_percent or 0.0
        self.disturb()

    def set_cycling(self, name: str, on: bool) -> None:
        plant = self._plant_set_by_hand(name)
        if plant.program is None:
            raise ValueError(f"chamber {name!r} has no stored program")
        if not (on and plant.cycling):
            self.set_dial(name, ROOM_MEAN_C, None)
            if on:
                self.start_program(plant, f"chamber {name}")

    def start_program(self, plant: Plant, whose: str) -> None:
        assert plant.program
        for celsius in (plant.program.spec.cold_c, plant.program.spec.hot_c):
            self.ledger.check_setpoint(f"the program of {whose}", celsius)
        plant.program.start()
        self.disturb()

    def _plant_set_by_hand(self, name: str) -> Plant:
        if name not in self._set_by_hand:
            raise ValueError(f"the simulated bench has no chamber {name!r} that is set by hand")
        return self.chambers[name].plant

    def switch_relays(self, relays: Iterable[Terminal], closed: bool) -> None:
        touched: dict[str, Board] = {}
        for relay in relays:
            if (relay in self.closed_relays) == closed:
                continue
            self.closed_relays ^= {relay}
            if relay in self._stuck_relays:
                continue
            for board, position in self._relay_positions.get(relay, ()):
                self.ledger.hot_switches += board.live
                board.joined[position] = closed
                touched[board.spec.name] = board
        for board in touched.values():
            board.solve()

    def stick_relay(self, relay: Terminal, closed: bool | None) -> None:
        """Hold its contact closed or open whatever it is told, or with None, free it."""
        if closed is None:
            self._stuck_relays.pop(relay, None)
        else:
            self._stuck_relays[relay] = closed
        for board, position in self._relay_positions.get(relay, ()):
            board.joined[position] = self._stuck_relays.get(relay, relay in self.closed_relays)
            board.solve()

    def surroundings_c(self, serial: str) -> float:
        if serial in self._mounted_at:
            return self.chambers[self._mounted_at[serial][0].spec.chamber].load_c
        if serial in self._loose_in:
            return self.chambers[self._loose_in[serial]].load_c
        return self.room.temperature_c(self.now_s)

    def _known(self, serials: Iterable[str | None]) -> list[Part]:
        """Checked before anything moves, so that a refused move changes nothing."""
        named = [serial for serial in serials if serial is not None]
        for serial in named:
            if serial not in self.parts:
                raise ValueError(f"the simulated lot has no serial {serial!r}")
        if len(set(named)) < len(named):
            raise ValueError("a part cannot be in two places at once")
        return [self.parts[serial] for serial in named]

    def _move(self, parts: Iterable[Part], exposure: Exposure, chamber: Chamber | None) -> None:
        """Take parts to a chamber or to the room. They keep their heat for a while."""
        surroundings_c = chamber.load_c if chamber else self.room.temperature_c(self.now_s)
        left: dict[str, Board] = {}
        for part in parts:
            part_c = self.surroundings_c(part.serial) + part.excess_c(self.now_s)
            part.set_excess(part_c - surroundings_c, self.now_s)
            part.follow(exposure)
            part.breathe(chamber.plant.humidity if chamber else None)
            self._loose_in.pop(part.serial, None)
            if self.in_fixture == part.serial:
                self.in_fixture = None
            if part.serial in self._mounted_at:
                board, position = self._mounted_at.pop(part.serial)
                if board.live and board.joined[position]:
                    self.ledger.violate(f"part {part.serial} moved by hand while powered")
                board.parts[position] = None
                left[board.spec.name] = board
        for board in left.values():
            board.solve()
        self._count_loose_parts()

    def _count_loose_parts(self) -> None:
        for name, clock in self._loose_clocks.items():
            here = (serial for serial, chamber in self._loose_in.items() if chamber == name)
            clock.share_out([(self.parts[serial].tally, 0.0) for serial in here])

    def update_tallies(self) -> None:
        self._count_loose_parts()
        for board in self.boards.values():
            board.clock.share_out()

    def stranger(self, value_ratio: float) -> Part:
        """A part of another lot."""
        part = Part(self.lot, f"stranger {len(self.parts)}", self.seed, self._shelf)
        part.step_ppm = (value_ratio - 1) * 1e6
        self.parts[part.serial] = part
        return part

    def rearrange(self, board: Board, parts: Sequence[Part | None]) -> None:
        """As a mishap does, which is nothing for the controller to answer for."""
        violations = dict(self.ledger.violations)
        self.mount(board.spec.name, [part.serial if part else None for part in parts])
        self.ledger.violations = violations

    def unload(self, serials: Iterable[str]) -> None:
        self._move(self._known(serials), self._shelf, None)

    def load_chamber(self, name: str, serials: Sequence[str]) -> None:
        if name not in self.chambers:
            raise ValueError(f"the simulated bench has no chamber {name!r}")
        self._move(self._known(serials), self._loose[name], self.chambers[name])
        self._loose_in.update(dict.fromkeys(serials, name))
        self._count_loose_parts()

    def mount(self, name: str, serials: Sequence[str | None]) -> None:
        if name not in self.boards:
            raise ValueError(f"the simulated bench has no board {name!r}")
        board, parts = self.boards[name], self._known(serials)
        if len(serials) > board.spec.positions:
            raise ValueError(f"board {name!r} has only {board.spec.positions} positions")
        if board.live and any(board.joined):
            self.ledger.violate(f"board {name} moved by hand while powered")
        self.unload([part.serial for part in board.parts if part is not None])
        self._move(parts, board.idle, self.chambers[board.spec.chamber])
        for position, serial in enumerate(serials):
            if serial is not None:
                board.parts[position] = self.parts[serial]
                self._mounted_at[serial] = (board, position)
        board.solve()

    def place_in_fixture(self, name: str | None) -> None:
        self.badly_seated, name = False, name and self.labels.get(name, name)
        if name is not None and all(name != standard.name for standard in self.spec.standards):
            self.unload([name])
            self.badly_seated = self.noise.random() < BAD_SEATING_CHANCE * self.lot.failure_scale
        self.in_fixture = name

    def fail_part(self, serial: str, mode: Failure, at_stress_hours: float) -> None:
        (part,) = self._known([serial])
        if mode not in FAILURES:
            raise ValueError(f"a part fails by {', '.join(FAILURES)}, not by {mode!r}")
        if at_stress_hours > 0:
            part.doom = (mode, at_stress_hours)
        else:
            part.failure = mode
        self._solve_boards()

    def shift_part(self, serial: str, ppm: float) -> None:
        self._known([serial])[0].step_ppm += ppm
        self._solve_boards()

    def recover_part(self, serial: str) -> None:
        (part,) = self._known([serial])
        part.was_intermittent |= part.failure is not None
        part.failure = None
        self._solve_boards()

    def _solve_boards(self) -> None:
        for board in self.boards.values():
            board.solve()

    def inherit_parts(self, snapshot: dict[str, Any]) -> None:
        for serial, history in snapshot["parts"].items():
            if serial in self.parts:
                self.parts[serial].adopt(history)
        self._solve_boards()

    def snapshot(self) -> dict[str, Any]:
        self.update_tallies()
        version, words, spare_gauss = self.noise.getstate()
        excesses = ((serial, part.excess_c(self.now_s)) for serial, part in self.parts.items())
        return {
            "now_s": self.now_s,
            "noise": [version, list(words), spare_gauss],
            "failure_scale": self.lot.failure_scale,
            "parts": {serial: part.history() for serial, part in self.parts.items()},
            "tallies": {serial: dict(vars(part.tally)) for serial, part in self.parts.items()},
            "excess_c": {serial: excess for serial, excess in excesses if abs(excess) > 1e-6},
            "dooms": {serial: list(part.doom) for serial, part in self.parts.items() if part.doom},
            "loose_in": dict(self._loose_in),
            "mounted": {
                name: [part and part.serial for part in board.parts]
                for name, board in self.boards.items()
            },
            "fixture": [self.in_fixture, self.badly_seated],
            "plants": {name: plant.snapshot() for name, plant in self.plants.items()},
            "humidity": {
                name: [plant.humidity.percent, plant.humidity.setpoint_percent]
                for name, plant in self.plants.items()
                if plant.humidity
            },
            "programs": {
                name: chamber.plant.program.snapshot()
                for name, chamber in self.chambers.items()
                if chamber.plant.program
            },
            "chambers": {name: chamber.snapshot() for name, chamber in self.chambers.items()},
            "clocks": {name: board.clock.snapshot() for name, board in self.boards.items()},
            "closed_relays": [list(relay) for relay in sorted(self.closed_relays)],
            "violations": dict(self.ledger.violations),
            "hot_switches": self.ledger.hot_switches,
            "faults": list(self.ledger.faults),
            "faults_injected": self.ledger.faults_injected,
            "measured": {serial: list(values) for serial, values in self.ledger.measured.items()},
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """The outputs must be off, and every relay open."""
        for serial in [serial for serial in snapshot["parts"] if serial not in self.parts]:
            self.parts[serial] = Part(self.lot, serial, self.seed, self._shelf)  # a stranger
        self.unload(self.parts)
        for name, serials in snapshot["mounted"].items():
            self.mount(name, serials)
        for serial, name in snapshot["loose_in"].items():
            self.load_chamber(name, [serial])
        self.in_fixture, self.badly_seated = snapshot["fixture"]
        self.now_s = snapshot["now_s"]
        for serial, part in self.parts.items():
            part.set_excess(snapshot["excess_c"].get(serial, 0.0), self.now_s)
            doom = snapshot["dooms"].get(serial)
            part.doom = None if doom is None else (doom[0], doom[1])
        for name, state in snapshot["plants"].items():
            self.plants[name].restore(state)
        for name, state in snapshot.get("humidity", {}).items():
            if humidity := self.plants[name].humidity:
                humidity.percent, humidity.setpoint_percent = state
        for name, state in snapshot.get("programs", {}).items():
            plant = self.chambers[name].plant
            if plant.program:
                plant.program.restore(state)
            if not (plant.cycling and name in self._set_by_hand):
                plant.stop_program()
        for name, state in snapshot["chambers"].items():
            self.chambers[name].restore(state)
        for name, state in snapshot["clocks"].items():
            self.boards[name].clock.restore(state)
        self.switch_relays((Terminal(*relay) for relay in snapshot["closed_relays"]), closed=True)
        self.inherit_parts(snapshot)
        for serial, tally in snapshot.get("tallies", {}).items():
            vars(self.parts[serial].tally).update(tally)
        version, words, spare_gauss = snapshot["noise"]
        self.noise.setstate((version, tuple(words), spare_gauss))
        self.lot.failure_scale = snapshot["failure_scale"]
        self.ledger.violations = dict(snapshot["violations"])
        self.ledger.hot_switches = snapshot["hot_switches"]
        self.ledger.faults = list(snapshot["faults"])
        self.ledger.faults_injected = snapshot["faults_injected"]
        self.ledger.measured = {s: list(values) for s, values in snapshot["measured"].items()}
        self.disturb()
