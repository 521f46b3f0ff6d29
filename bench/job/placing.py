"""Decides where on a station each cell's parts are stressed and read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from kelvinbench.data.errors import InputError
from kelvinbench.procedures.actions import Action, actions_of
from kelvinbench.procedures.bands import Band
from kelvinbench.procedures.plan import Plan
from kelvinbench.station import Board, Station


@dataclass(frozen=True)
class Cell:
    """Parts that are treated alike."""

    name: str
    serials: tuple[str, ...]
    plan: Plan
    """As this cell has it."""
    board_name: str | None
    board: Board | None
    oven: str | None
    """The chamber that it soaks in."""
    shock_chamber: str | None

    @property
    def scanned(self) -> bool:
        """Read on its board by a scanner, and otherwise on the fixture. Never both in one run."""
        return bool(self.board and self.board.channels)

    @cached_property
    def actions(self) -> list[Action]:
        return actions_of(self.plan)

    @property
    def chambers(self) -> list[str]:
        names = (self.oven, self.shock_chamber, self.board.chamber if self.board else None)
        return list(dict.fromkeys(filter(None, names)))


def lay_out(plan: Plan, station: Station, serials: dict[str, list[str]], source: str) -> list[Cell]:
    """Raises InputError with the reason if the station has nowhere to do the plan."""
    placed: dict[str, Cell] = {}
    # Cells that need a supply have the fewest boards to choose from.
    for name in sorted(serials, key=lambda name: not plan.for_cell(name).loaded_steps):
        placer = _Placer(plan.for_cell(name), station, list(placed.values()), set(serials) - {name})
        try:
            placed[name] = placer.place(name, tuple(serials[name]))
        except _NoRoom as error:
            raise InputError(f"{source}: {error}" + f" (cell {name})" * bool(plan.cells)) from None
    return [placed[name] for name in serials]


class _NoRoom(Exception):
    pass


class _Placer:
    def __init__(self, plan: Plan, station: Station, placed: list[Cell], others: set[str]) -> None:
        self._plan = plan
        self._station = station
        taken = {cell.board_name for cell in placed} | others  # a cell has the board of its name
        self._boards = {name: board for name, board in station.boards.items() if name not in taken}
        self._shared = {c.oven for c in placed if c.plan.oven_bands == plan.oven_bands}
        self._busy = {cell.oven for cell in placed} - self._shared

    def place(self, name: str, serials: tuple[str, ...]) -> Cell:
        plan = self._plan
        ovens = self._chambers(plan.oven_bands, shock=False)
        baskets = self._chambers(plan.shock_bands, shock=True)
        if name in self._boards:
            self._boards = {name: self._boards[name]}
        board_name = self._board(len(serials), ovens or baskets)
        board = self._station.boards[board_name] if board_name else None
        if not (board and board.channels) and not self._station.fixture:
            raise _NoRoom("fixture: is missing, and no scanner reads these parts. Add one.")

        def chamber(candidates: list[str]) -> str | None:
            if board and board.chamber in candidates:
                return board.chamber
            return next(iter(candidates), None)

        return Cell(name, serials, plan, board_name, board, chamber(ovens), chamber(baskets))

    def _chambers(self, bands: list[Band], shock: bool) -> list[str]:
        """Those that reach the bands, best first, or all of the kind if none does."""
        if not bands:
            return []
        of_kind = {
            name: chamber
            for name, chamber in self._station.chambers.items()
            if chamber.shocks == shock
            and name not in self._busy
            and (shock or chamber.humidity or not self._plan.humid)
        }
        if not of_kind:
            kind = "shock chamber" if shock else "oven" + " with humidity" * self._plan.humid
            free = " that no cell at another temperature has" * bool(self._busy)
            raise _NoRoom(f"chambers: there is no {kind}{free}. Add a [chambers.NAME] for one.")
        reaching = [
            name
            for name, c in of_kind.items()
            if all(c.min_temperature_c <= band.middle_c <= c.max_temperature_c for band in bands)
        ]
        # The hottest chambers are left for the cells that need them.
        return sorted(
            reaching or of_kind, key=lambda n: (n not in self._shared, of_kind[n].max_temperature_c)
        )

    def _board(self, parts: int, chambers: list[str]) -> str | None:
        plan = self._plan

        def rank(name: str) -> tuple[int, bool]:
            board = self._boards[name]
            spare_supply = bool(board.supply) and not plan.loaded_steps
            return (chambers.index(board.chamber) if chambers else 0), spare_supply

        inside = [n for n, b in self._boards.items() if b.chamber in chambers or not chambers]
        inside.sort(key=rank)
        if plan.loaded_steps or plan.sweeps:
            able = [
                name
                for name in inside
                if (self._boards[name].supply or not plan.loaded_steps)
                and (self._boards[name].channels or not plan.sweeps)
            ]
            if not able:
                needs = "channels, to be read at temperature" if plan.sweeps else "a supply"
                raise _NoRoom(f"boards: no free board in a suitable chamber has {needs}. Add one.")
            return self._first_that_holds(able, parts)
        for name in inside:
            if self._boards[name].channels and self._boards[name].size >= parts:
                return name
        # A board in an oven that another cell heats is no place to wait for a reading.
        scanned = [n for n, b in self._boards.items() if b.channels and b.chamber not in self._busy]
        if self._station.fixture or not scanned:
            return None
        return self._first_that_holds(scanned, parts)

    def _first_that_holds(self, names: list[str], parts: int) -> str:
        for name in names:
            if self._boards[name].size >= parts:
                return name
        name = max(names, key=lambda name: self._boards[name].size)
        raise _NoRoom(
            f"boards.{name}.channels: the plan tests {parts} parts, and the largest board has "
            f"channels for {self._boards[name].size}. Add channels, on another scanner if need be, "
            "or test fewer parts."
        )


def meters_of(station: Station, cell: Cell) -> list[str]:
    """The instruments that measure this cell's parts."""
    if cell.board and cell.scanned:
        channels = cell.board.channels[: len(cell.serials)]
        return list(dict.fromkeys(station.outside_meter or c.instrument for c in channels))
    assert station.fixture
    return [station.fixture.meter]


def standards_of(station: Station, cell: Cell) -> list[str]:
    """The check standards that are read by the same meters as this cell's parts."""
    meters = meters_of(station, cell)
    return [
        name
        for name, standard in station.check_standards.items()
        if (standard.channel is not None) == cell.scanned
        and (
            not standard.channel or (station.outside_meter or standard.channel.instrument) in meters
        )
    ]


def instruments_of(station: Station, cells: list[Cell]) -> list[str]:
    """Every instrument that a run of these cells talks to, in the station file's order."""
    used = {name for cell in cells for name in _instruments_of(station, cell)}
    return [name for name in station.instruments if name in used]


def _instruments_of(station: Station, cell: Cell) -> Iterator[str]:
    yield from meters_of(station, cell)
    keys = {f"check_standards.{name}.channel" for name in standards_of(station, cell)}
    keys |= {f"chambers.{n}.{key}" for n in cell.chambers for key in ("controller", "thermocouple")}
    # Whatever can power a board in one of the cell's chambers is made safe along with it.
    for name, board in station.boards.items():
        if board.chamber in cell.chambers:
            keys |= {f"boards.{name}.supply", f"boards.{name}.relays"}
    keys.add(f"boards.{cell.board_name}.channels" if cell.scanned else "room_thermocouple")
    yield from (ref.instrument for ref in station.references if ref.key in keys)
