"""A board's supply output and load relays, switched in the safe order."""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial

from kelvinbench.drivers.roles import InstrumentError, OutputState, SettingError
from kelvinbench.engine.equipment.ports import Port
from kelvinbench.engine.equipment.steady import Steady
from kelvinbench.engine.run import Run
from kelvinbench.job import Cell
from kelvinbench.procedures.load import Load, is_dead

_SUPPLY_SETTLES_S = 1.0
_DISCHARGE_TRIES = 30
_CONTACT_ABOVE = 0.3
"""Of the voltage that a part on load should show."""
_SHORT_ABOVE = 5.0
"""Times the current that a part should take."""


class LoadBank:
    """Its methods raise InstrumentError, and are safe to repeat."""

    def __init__(self, run: Run, cell: Cell) -> None:
        assert cell.board
        assert cell.board.supply
        self._run = run
        self._cell = cell
        self._board = cell.board
        self.name = str(cell.board.supply)
        self._supply = run.rig.supply(cell.board.supply.instrument)
        self._output = cell.board.supply.number
        self.rating = self._supply.outputs[self._output]
        noise = (0, self.rating.voltage_error_v, self.rating.current_error_a, 0)
        self.read = Steady(
            run, self.name, partial(self._supply.read_output, self._output), noise
        ).read
        self.delivered = False
        """Whether the supply held its level in the last proof."""
        by_mainframe = defaultdict(list)
        for relay in cell.board.relays:
            by_mainframe[relay.instrument].append(relay.number)
        self._relays = {name: tuple(numbers) for name, numbers in by_mainframe.items()}
        self._closed: dict[str, frozenset[int]] = dict.fromkeys(self._relays, frozenset())

    def relays_as_set(self) -> bool:
        for name, numbers in self._relays.items():
            if self._run.rig.relays(name).closed_relays(numbers) != self._closed[name]:
                return False
        return True

    def switch_on(self) -> OutputState:
        self._supply.switch(self._output, True)
        self._run.clock.sleep(_SUPPLY_SETTLES_S)
        return self.read()

    def switch_off(self) -> OutputState:
        """Returns once the rail reads about zero."""
        self._supply.switch(self._output, False)
        for _ in range(_DISCHARGE_TRIES):
            if is_dead(seen := self.read(), self.rating):
                return seen
            self._run.clock.sleep(1.0)
        raise SettingError(self.name, f"is off, but still reads {seen.voltage_v:.3g} V.")

    def release(self) -> None:
        """Power off and isolate. The relays are opened even if the supply does not answer."""
        try:
            self.switch_off()
        finally:
            self._connect(())

    def prepare(self, load: Load, serials: Collection[str]) -> None:
        """Set the levels and put these parts on the rail, with the output still off."""
        self.switch_off()
        most_a = self._run.station.limits.max_current_a
        self._supply.program(
            self._output, load.setup(self.rating, most_a, self._board.over_current_trip)
        )
        self._connect(serials)

    def misconnected(self, load: Load, serials: Collection[str]) -> list[str]:
        """Put only these parts on a small load, and list each part whose voltage disagrees.

        A mainframe reports what its relays were told, so this is the only proof of the contacts.
        """
        if not self._cell.scanned:
            return []
        proof = load.for_proof(self.rating)
        with self._proving(proof, serials):
            return [
                serial
                for serial in self._cell.serials
                if (self._port(serial).volts() > _CONTACT_ABOVE * proof.part_v)
                != (serial in serials)
            ]

    def proves_open(self, load: Load, serial: str) -> bool:
        """Whether the part itself is open, and not one of the leads to it."""
        proof, port = load.for_proof(self.rating), self._port(serial)
        if load.wiring == "series":
            with self._proving(proof, [serial]):  # only an open part takes the whole compliance
                return port.volts() > (proof.part_v + proof.supply_v) / 2
        if self._run.station.outside_meter:
            return False  # it reads volts on the source pair only
        with self._proving(proof, [serial]):
            return min(port.volts(), port.volts("sense")) > _CONTACT_ABOVE * proof.part_v

    def proves_short(self, load: Load, serial: str) -> bool:
        """Whether the part itself is short, and not the leads to it."""
        proof = load.for_proof(self.rating)
        with self._proving(proof, [serial]) as seen:
            dark = self._port(serial).volts() < _CONTACT_ABOVE * proof.part_v
        if load.wiring == "series":
            return dark and self.delivered
        heavy = seen.current_a - self.rating.current_error_a > _SHORT_ABOVE * proof.part_a
        return heavy or (dark and not self.delivered)

    def trial(self, load: Load, serials: Collection[str]) -> OutputState:
        """What the supply shows with this load on for a second."""
        with self._proving(load, serials) as seen:
            return seen

    def _port(self, serial: str) -> Port:
        return Port(self._run, self._board.channels[self._cell.serials.index(serial)])

    @contextlib.contextmanager
    def _proving(self, proof: Load, serials: Collection[str]) -> Iterator[OutputState]:
        try:
            self.prepare(proof, serials)
            seen = self.switch_on()
            yield seen
            after = self.read()
            in_parallel = proof.wiring == "parallel"
            level = (
                after.voltage_v / proof.part_v if in_parallel else after.current_a / proof.part_a
            )
            self.delivered = after.on and level > 0.5
            if not (seen.tripped or after.tripped or after.on) or not self.relays_as_set():
                raise SettingError(self.name, "or a relay changed while the relays were proved.")
        finally:
            self.release()

    def _connect(self, serials: Collection[str]) -> None:
        relays = zip(self._cell.serials, self._board.relays, strict=False)
        wanted = {relay for serial, relay in relays if serial in serials}
        failure = None
        for name, numbers in self._relays.items():
            self._closed[name] = closed = frozenset(n for n in numbers if (name, n) in wanted)
            try:
                if len(closed) < len(numbers):
                    self._run.rig.relays(name).set_relays(set(numbers) - closed, False)
                if closed:
                    self._run.rig.relays(name).set_relays(closed, True)
            except InstrumentError as error:
                failure = error
        if failure:
            raise failure
