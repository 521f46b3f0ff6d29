"""The relays of a Keithley mainframe's 7700-series cards, and what they join to its meter."""

from collections.abc import Collection, Iterable

from kelvinbench.sim.instruments.scanners.cards import Cage
from kelvinbench.sim.instruments.scpi import Arguments, ScpiError
from kelvinbench.sim.physics import Bundle, Harness, Site, Thermocouple, World
from kelvinbench.sim.spec import Terminal

RELAY_TIME_S = 0.003


def _not_a_channel() -> ScpiError:
    return ScpiError(-222, "Parameter data out of range")


class Switching:
    def __init__(self, name: str, cage: Cage, world: World, harness: Harness) -> None:
        self.cage = cage
        self._name = name
        self._world = world
        self._harness = harness
        self._closed: set[int] = set()
        """On the multiplexers. The world keeps the load relays."""
        self.system_channel: int | None = None
        self._system_path: set[int] = set()
        harness.commons.append(self._on_common)

    def listed(self, arguments: Arguments) -> tuple[int, ...]:
        try:
            return self.cage.expand(arguments.channels)
        except ScpiError as error:
            raise (_not_a_channel() if error.code > 0 else error) from None

    def closed(self) -> list[int]:
        relays = (c for name, c in self._world.closed_relays if name == self._name)
        return sorted(self._closed.union(relays))

    def move(self, channels: Collection[int], closed: bool) -> None:
        """Multiple-channel operation: these relays and no others, with no check of any kind."""
        signals = set(channels) - self.cage.load_relays
        self._closed = self._closed | signals if closed else self._closed - signals
        relays = sorted(self.cage.load_relays.intersection(channels))
        self._world.switch_relays(map(self._terminal, relays), closed)

    def operate(self, arguments: Arguments, closed: bool) -> None:
        self.move(self.listed(arguments), closed)
        self._world.advance(RELAY_TIME_S)

    def open_all(self) -> None:
        self.move(self.cage.channels, closed=False)
        self.system_channel, self._system_path = None, set()

    def measurable(self, channels: Iterable[int], four_wire: bool) -> None:
        if not set(channels) <= set(self.cage.sense_of if four_wire else self.cage.multiplexed):
            raise _not_a_channel()

    def path(self, channel: int, four_wire: bool) -> set[int]:
        self.measurable([channel], four_wire)
        four_pole, sense_isolation, input_isolation = self._backplane(channel // 100)
        if four_wire:
            sense = self.cage.sense_of[channel]
            return {channel, sense, four_pole, sense_isolation, input_isolation}
        return {channel, input_isolation}

    def select(self, channel: int, four_wire: bool, trusting: bool = False) -> None:
        """System-channel operation. If `trusting`, a path once closed is taken to be so still."""
        path = self.path(channel, four_wire)
        if trusting and path == self._system_path:
            return
        self._closed = self._closed - self._system_path | path
        self.system_channel, self._system_path = channel, path
        self._world.advance(RELAY_TIME_S)

    def site(self, four_wire: bool, senses_open_leads: bool) -> Site | None:
        """What the mainframe's own meter is joined to."""
        sites = []
        for channel in self._at_input():
            source = self.cage.source_of.get(channel, channel)
            site = self._harness.sites.get(self._terminal(source))
            pair = "source" if source == channel else "sense"
            if site is None or not site.is_reached(False, pair):
                continue
            sensed = channel == source and self.path(source, True) <= self._closed
            if four_wire and not (sensed and site.is_reached(True)):
                return None if senses_open_leads else FloatingSense(self._world)
            sites.append(site)
        return Bundle(self._world, sites) if len(sites) > 1 else next(iter(sites), None)

    def thermocouple(self) -> Thermocouple | None:
        found = (self._harness.thermocouples.get(self._terminal(c)) for c in self._at_input())
        return next(filter(None, found), None)

    def has_cold_junction(self) -> bool:
        return all(self.cage.cards[c // 100].cold_junction for c in self._at_input())

    def _at_input(self) -> list[int]:
        reaching = []
        for channel in sorted(self._closed & self.cage.multiplexed):
            four_pole, _, input_isolation = self._backplane(channel // 100)
            parted = four_pole in self._closed and channel in self.cage.source_of
            if input_isolation in self._closed and not parted:
                reaching.append(channel)
        return reaching

    def _on_common(self) -> list[tuple[Site, bool]]:
        return [
            (site, {self.cage.sense_of[c], self._backplane(c // 100)[0]} <= self._closed)
            for c in sorted(self._closed & self.cage.sense_of.keys())
            if (site := self._harness.sites.get(self._terminal(c))) is not None
        ]

    def _backplane(self, slot: int) -> list[int]:
        return [slot * 100 + number for number in self.cage.cards[slot].backplane]

    def _terminal(self, channel: int) -> Terminal:
        return Terminal(self._name, channel)


class FloatingSense(Site):
    """With no lead detection, an open sense lead gives erratic numbers and not an overload."""

    def __init__(self, world: World) -> None:
        super().__init__(world, "an open sense lead", lead_ohm=0.0)

    def resistance_ohm(self, test_current_a: float) -> float:
        return self._world.noise.uniform(0, 0.1) / (test_current_a or 1.0)
