"""What is on the far end of a meter's leads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from random import Random

from kelvinbench.sim.physics.circuit import BRIDGE_OHM, Board
from kelvinbench.sim.physics.drift import RISE_AT_RATED_POWER_C
from kelvinbench.sim.physics.parts import Part
from kelvinbench.sim.physics.thermal import ROOM_MEAN_C, Chamber
from kelvinbench.sim.physics.world import World
from kelvinbench.sim.spec import InstrumentSpec, Terminal

# A reading is over before more than the film itself has warmed.
FILM_SHARE_OF_RISE = 0.2
THERMOCOUPLE_ERROR_C = 0.2
CLOSURE_ENDS_AFTER_S = 0.5
PAIRS = ("source", "sense")


class Site(ABC):
    """Somewhere that four wires end."""

    def __init__(self, world: World, name: str, lead_ohm: float) -> None:
        self._world = world
        self.name = name
        random = Random(repr(("site", world.seed, name)))
        self.lead_ohm = lead_ohm * random.uniform(0.8, 1.2)
        self._emf_v = random.choice((-1, 1)) * random.uniform(1e-6, 3e-6)
        self.broken_pairs: set[str] = set()
        self.spoil(None, once=False)

    def spoil(self, misread: Callable[[float], float] | None, once: bool) -> None:
        """Make its contacts give wrong ohms: for the next closure, or until told otherwise."""
        self._misread, self._once, self._closed_until_s = misread, once, math.inf

    def through_contacts(self, ohms: float, conversion_s: float) -> float:
        """Conversions that follow each other with no pause are of one closure."""
        now_s = self._world.now_s
        if self._once and now_s > self._closed_until_s:
            self._misread = None
        self._closed_until_s = now_s + conversion_s + CLOSURE_ENDS_AFTER_S
        return self._misread(ohms) if self._misread else ohms

    def is_reached(self, four_wire: bool, pair: str = "source") -> bool:
        return not self.broken_pairs if four_wire else pair not in self.broken_pairs

    @abstractmethod
    def resistance_ohm(self, test_current_a: float) -> float:
        """What an ohmmeter would find here. Asking counts as measuring, for the ledger."""

    def applied_v(self) -> float:
        return 0.0

    def thermal_emf_v(self) -> float:
        return self._emf_v

    def _part_ohm(self, part: Part, test_current_a: float) -> float:
        world, kind = self._world, self._world.lot.type
        load_fraction = test_current_a**2 * kind.resistance_ohm / kind.rated_power_w
        warming_c = FILM_SHARE_OF_RISE * RISE_AT_RATED_POWER_C * min(load_fraction, 1.0)
        ohms = part.resistance_ohm(
            world.surroundings_c(part.serial) + part.excess_c(world.now_s) + warming_c
        )
        world.ledger.note_reading(part.serial, world.now_s, ohms)
        return ohms


class Fixture(Site):
    def __init__(self, world: World) -> None:
        super().__init__(world, "the fixture", lead_ohm=0.08)
        self._standards = {s.name: s.resistance_ohm for s in world.spec.standards}

    def resistance_ohm(self, test_current_a: float) -> float:
        name = self._world.in_fixture
        if name is None or self._world.badly_seated:
            return math.inf
        if name in self._standards:
            return self._standards[name]
        return self._part_ohm(self._world.parts[name], test_current_a)


class Standard(Site):
    def __init__(self, world: World, name: str, resistance_ohm: float) -> None:
        super().__init__(world, f"standard {name}", lead_ohm=0.5)
        self._ohm = resistance_ohm

    def resistance_ohm(self, test_current_a: float) -> float:
        return self._ohm


class Position(Site):
    def __init__(self, world: World, board: Board, index: int) -> None:
        super().__init__(world, f"board {board.spec.name} position {index + 1}", lead_ohm=0.9)
        self._board = board
        self._index = index
        self._chamber = world.chambers[board.spec.chamber]

    def resistance_ohm(self, test_current_a: float) -> float:
        board, part = self._board, self._board.parts[self._index]
        siemens = board.shunt_siemens(self._index) + (self._index in board.bridged) / BRIDGE_OHM
        if part is not None:
            siemens += 1 / self._part_ohm(part, test_current_a)
            if board.joined[self._index]:
                state = "powered" if board.live else "joined to the load rail"
                self._world.ledger.violate(f"part {part.serial} measured while {state}", self.name)
        return 1 / siemens if siemens else math.inf

    def applied_v(self) -> float:
        return self._board.volts[self._index]

    def thermal_emf_v(self) -> float:
        # The leads cross the chamber's wall, so the gradient along them adds to the contacts'.
        return self._emf_v * (1 + abs(self._chamber.load_c - ROOM_MEAN_C) / 20)


class Bundle(Site):
    """Sites that a multiplexer has put in parallel."""

    def __init__(self, world: World, sites: Sequence[Site]) -> None:
        super().__init__(world, " and ".join(site.name for site in sites), lead_ohm=0.5)
        self._sites = sites

    def resistance_ohm(self, test_current_a: float) -> float:
        self._world.ledger.violate("parts measured while joined by the scanner", self.name)
        siemens = sum(1 / (s.resistance_ohm(test_current_a) + s.lead_ohm) for s in self._sites)
        return 1 / siemens if siemens else math.inf

    def applied_v(self) -> float:
        return sum(site.applied_v() for site in self._sites) / len(self._sites)


class Thermocouple:
    def __init__(self, world: World, terminal: Terminal, chamber: Chamber | None) -> None:
        self._world = world
        self._chamber = chamber
        random = Random(repr(("thermocouple", world.seed, *terminal)))
        self._error_c = random.uniform(-THERMOCOUPLE_ERROR_C, THERMOCOUPLE_ERROR_C)
        self.broken = self.fallen_out = False
        self.offset_c = 0.0
        self._stuck_c: float | None = None

    def stick(self, celsius: float | None, on: bool) -> None:
        """At this temperature, or with None, where it is."""
        self._stuck_c = None
        if on:
            self._stuck_c = self.temperature_c() if celsius is None else celsius

    def temperature_c(self) -> float:
        if self._stuck_c is not None:
            return self._stuck_c
        world, chamber = self._world, None if self.fallen_out else self._chamber
        true_c = world.room.temperature_c(world.now_s) if chamber is None else chamber.load_c
        return true_c + self._error_c + self.offset_c + 0.06 * (world.noise.random() - 0.5)


class Terminals:
    """A meter's mechanical Front/Rear switch, and the side that its leads are on."""

    def __init__(self, spec: InstrumentSpec, wired: str | None = None) -> None:
        wired = wired or spec.options.get("terminals", "front")
        selected = spec.options.get("sim_terminals", wired)
        self.front = selected == "front"
        self.reach_the_leads = selected == wired


class Harness:
    """All the measuring leads of a bench."""

    def __init__(self, world: World) -> None:
        self._world = world
        spec = world.spec
        self.fixture = Fixture(world)
        self.sites: dict[Terminal, Site] = {}
        """By source channel."""
        for board in world.boards.values():
            for index, terminal in enumerate(board.spec.sense[: board.spec.positions]):
                self.sites[terminal] = Position(world, board, index)
        for standard in spec.standards:
            if standard.channel is not None:
                site = Standard(world, standard.name, standard.resistance_ohm)
                self.sites[standard.channel] = site
        junctions = [(c.thermocouple, world.chambers.get(c.name)) for c in spec.chambers]
        self.thermocouples = {
            terminal: Thermocouple(world, terminal, chamber)
            for terminal, chamber in (*junctions, (spec.room_thermocouple, None))
            if terminal is not None
        }
        self.commons: list[Callable[[], list[tuple[Site, bool]]]] = []
        """For each scanner: the sites on its common terminals, and if by their sense pair too."""

    def at_meter(self, meter: str, four_wire: bool) -> Site | None:
        """What this stand-alone meter is joined to, or None if its circuit is open."""
        spec = self._world.spec
        if meter == spec.outside_meter:
            routed = [route for common in self.commons for route in common()]
            if four_wire and routed and not any(sensed for _, sensed in routed):
                return None
            if routed:
                sites = [site for site, _ in routed if site.is_reached(four_wire)]
                return Bundle(self._world, sites) if len(sites) > 1 else next(iter(sites), None)
        return self.fixture if meter == spec.fixture_meter else None
