"""Writes the station file of a simulated bench that suits a lot and a plan."""

import datetime
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.drivers import catalog, roles
from kelvinbench.job import error_budget_ohm, range_for
from kelvinbench.procedures.load import Load, Wiring, part_voltage
from kelvinbench.procedures.plan import Plan
from kelvinbench.station import OFFLINE

_SCANNER, _SWITCH = "keysight-34970a", "keysight-daq970a"
_METERS = ("keysight-34465a", "keysight-34420a")
_SUPPLY_FAMILIES = ("keysight-e36311", "keysight-e36312", "keysight-e36313", "keysight-n57")
_PARTS_A_SCANNER = 29  # its thirtieth channel is the check standard's
_MOST_PARALLEL_A = 10.0
_MOST_SERIES_V = 240.0
_MOST_CARD_V = 300.0
_CHAMBER_RANGE = {"min_temperature_c": -75.0, "max_temperature_c": 520.0}
# A served bench left alone gets through years in an hour.
_NEVER_DUE = datetime.date(2999, 12, 31)


def station_to_fit(lot: Lot, plan: Plan, sizes: Mapping[str, int]) -> Source:
    """A fixture, as the study used, unless the plan needs an oven or a load: then scanned boards.

    `sizes` gives each cell's number of parts.
    """
    bench = _Bench(lot, plan)
    if plan.oven_bands or plan.loaded_steps:
        for cell, parts in sizes.items():
            bench.add_board(cell if plan.cells else "A", plan.for_cell(cell), parts)
    else:
        bench.add_fixture()
    if plan.shocks:
        bench.add_shock_chamber()
    return Source("sim", bench.text())


def _offline(driver: str) -> Any:
    cards = ("34901A",) if driver == _SCANNER else ()
    return catalog.create(driver, roles.InstrumentConfig("", "ASRL1::INSTR", cards=cards), OFFLINE)


class _Bench:
    def __init__(self, lot: Lot, plan: Plan) -> None:
        self.lot = lot
        self._taken: Counter[str] = Counter()
        self._ovens: dict[object, str] = {}
        hours = sum(soak.hours for soak in plan.soaks)
        hours += sum(shock.cycles * (shock.dwell_minutes + 30) / 30 for shock in plan.shocks)
        today = datetime.datetime.now(datetime.UTC).date()
        self.due = today + datetime.timedelta(days=min(730 + hours / 12, 1e6))
        self.top: dict[str, Any] = {"name": "Simulated bench", "room_thermocouple": "switch1:101"}
        self.limits = {"max_voltage_v": 0.0, "max_current_a": 0.0} | _CHAMBER_RANGE
        self.tables: dict[str, dict[str, Any]] = {"simulation": {}, "limits": self.limits}
        self._instrument("switch1", _SWITCH, cards=["DAQM901A", "DAQM903A", "DAQM903A"])

    def text(self) -> str:
        lines = ["# A simulated bench, fitted to the lot and the plan.", *_keys(self.top)]
        for name, table in sorted(self.tables.items(), key=lambda item: item[0].split(".")[0]):
            lines += ["", f"[{name}]", *_keys(table)]
        return "\n".join(lines) + "\n"

    def add_fixture(self) -> None:
        self._instrument("meter", self._best_meter(_METERS))
        self.tables["fixture"] = {"meter": "meter"}
        self._standard("fixture-standard")

    def add_shock_chamber(self) -> None:
        self._chamber("shock", basket={"event": 1, "hot_loop": 1, "cold_loop": 2})

    def add_board(self, name: str, plan: Plan, parts: int) -> None:
        bands = tuple(plan.oven_bands)
        if bands not in self._ovens:
            self._ovens[bands] = _numbered("oven", len(self._ovens))
            self._chamber(self._ovens[bands], **{"humidity": True} if plan.humid else {})
        board: dict[str, Any] = {"chamber": self._ovens[bands]}
        key = name if name == "A" else _toml(name)
        self.tables[f"boards.{key}"] = board
        if plan.loaded_steps:
            volts = max(part_voltage(self.lot, step) for step in plan.loaded_steps)
            board |= self._supply(parts, volts)
            if volts > _MOST_CARD_V and not plan.soaks:  # so it is read on a fixture instead
                board["positions"] = parts
                self.add_fixture()
                return
            board["relays"] = _ranges(self._relays(parts))
        meter = self._best_meter((_SCANNER, *_METERS))
        if meter != _SCANNER:
            self._instrument("outside-meter", meter)
            self.top["outside_meter"] = "outside-meter"
        board["channels"] = _ranges(self._channels(parts))

    def _instrument(self, name: str, driver: str, **more: Any) -> None:
        address = f"TCPIP0::{name}.sim::5025::SOCKET"
        entry = {"driver": driver, "address": address, "calibration_due": self.due} | more
        self.tables[f"instruments.{name}"] = entry

    def _chamber(self, name: str, **more: Any) -> None:
        thermocouple = f"switch1:{102 + self._take('thermocouples', 1).start}"
        self._instrument(name, "watlow-f4t")
        entry = {"controller": name, "thermocouple": thermocouple, "ramp_c_per_minute": 3.0}
        self.tables[f"chambers.{name}"] = entry | _CHAMBER_RANGE | more

    def _standard(self, name: str, **more: Any) -> None:
        self.tables[f"check_standards.{name}"] = {
            "resistance_ohm": self.lot.resistance_ohm,
            "tolerance_ppm": max(300.0, 1000 * self.lot.tolerance_percent),
            "calibration_due": self.due,
        } | more

    def _best_meter(self, drivers: tuple[str, ...]) -> str:
        """The first that is accurate enough, or else the most accurate."""
        nominal, tolerance = self.lot.resistance_ohm, self.lot.tolerance_percent

        def error_ohm(driver: str) -> float:
            used = range_for(_offline(driver), nominal, tolerance)
            error = used.error_ohm(nominal) if used else None
            return max(error, error_budget_ohm(nominal, tolerance)) if error else float("inf")

        return min(drivers, key=error_ohm)

    def _channels(self, parts: int) -> list[tuple[str, int]]:
        channels = []
        for index in self._take("channels", parts):
            scanner, place = divmod(index, _PARTS_A_SCANNER)
            name = f"scanner{scanner + 1}"
            if not place:
                self._instrument(name, _SCANNER, cards=["34901A"] * 3)
                if not scanner or "outside_meter" not in self.top:
                    self._standard(f"standard{scanner + 1}", channel=f"{name}:310")
            channels.append((name, 101 + place // 10 * 100 + place % 10))
        return channels

    def _relays(self, parts: int) -> list[tuple[str, int]]:
        relays = []
        for index in self._take("relays", parts):
            switch, place = divmod(index + 20, 60)  # the first card of all reads the thermocouples
            if not place:
                self._instrument(f"switch{switch + 1}", _SWITCH, cards=["DAQM903A"] * 3)
            relays.append((f"switch{switch + 1}", 101 + place // 20 * 100 + place % 20))
        return relays

    def _take(self, what: str, count: int) -> range:
        self._taken[what] += count
        return range(self._taken[what] - count, self._taken[what])

    def _supply(self, parts: int, volts: float) -> dict[str, Any]:
        heavy = parts * volts / self.lot.resistance_ohm > _MOST_PARALLEL_A or volts < 0.5
        wiring: Wiring = "series" if heavy and parts * volts < _MOST_SERIES_V else "parallel"
        load = Load(wiring, parts, self.lot.resistance_ohm, volts, wiring_ohm=0.5)
        driver, output, rating = min(_outputs(), key=lambda offer: _unfitness(offer[2], load))
        name = _numbered("supply", self._take("supplies", 1).start)
        self._instrument(name, driver)
        most_v = round(min(1.3 * load.supply_v + 1, rating.voltage_v), 1)
        self.limits["max_voltage_v"] = max(self.limits["max_voltage_v"], most_v)
        self.limits["max_current_a"] = max(self.limits["max_current_a"], rating.current_a)
        board: dict[str, Any] = {"wiring": wiring, "supply": f"{name}:{output}"}
        return board | ({"relay_current_a": round(2 * load.part_a, 1)} if load.part_a > 1 else {})


class ServedStation(_Bench):
    """Boards for a plan that soaks, a fixture and a shock chamber."""

    def __init__(self, lot: Lot, plans: Sequence[Plan], lot_size: int) -> None:
        """One board serves all of the plans, unless the first has cells or humidity."""
        first = plans[0]
        super().__init__(lot, first)
        for cell in first.cells:
            self.add_board(cell.name, first.for_cell(cell.name), cell.parts)
        if not first.cells:
            heaviest = max(plans, key=lambda plan: max(soak.load_percent for soak in plan.soaks))
            parts = max(min(plan.sample.parts or lot_size, lot_size) for plan in plans)
            self.add_board("A", first if first.humid else heaviest, parts)
        self.add_fixture()
        self.add_shock_chamber()

    def wants_serial_line(self) -> dict[str, bool]:
        """By instrument."""
        return {name: entry["driver"] == _SCANNER for name, entry in self._instruments().items()}

    def text_for(self, addresses: Mapping[str, str], control: str, timeout_s: float) -> str:
        self.tables["simulation"]["control"] = control
        for name, entry in self._instruments().items():
            entry |= {"address": addresses[name], "timeout_s": float(timeout_s)}
        for table in self.tables.values():
            if "calibration_due" in table:
                table["calibration_due"] = _NEVER_DUE
            if "supply" in table:
                supply, _, output = table["supply"].partition(":")
                rating = _offline(self._instruments()[supply]["driver"]).outputs[int(output)]
                self.limits["max_voltage_v"] = max(self.limits["max_voltage_v"], rating.voltage_v)
        return self.text()

    def _instruments(self) -> dict[str, dict[str, Any]]:
        named = ((name.partition("."), table) for name, table in self.tables.items())
        return {name: table for (kind, _, name), table in named if kind == "instruments"}


def _numbered(name: str, index: int) -> str:
    return f"{name}{index + 1}" if index else name


def _outputs() -> list[tuple[str, int, roles.OutputRating]]:
    drivers = [name for name in catalog.driver_names() if name.startswith(_SUPPLY_FAMILIES)]
    return [
        (driver, number, rating)
        for driver in drivers
        for number, rating in cast(roles.Supply, _offline(driver)).outputs.items()
    ]


def _unfitness(rating: roles.OutputRating, load: Load) -> tuple[bool, float, float]:
    """Big enough first, and then the finest read-back."""
    too_small = rating.voltage_v < 1.1 * load.supply_v or rating.current_a < 1.1 * load.supply_a
    if too_small:  # so that a refusal quotes the nearest miss
        return True, -min(rating.voltage_v / load.supply_v, rating.current_a / load.supply_a), 0.0
    if load.wiring == "series":
        return too_small, rating.current_error_a, rating.voltage_error_v
    return too_small, rating.voltage_error_v, rating.current_error_a


def _ranges(terminals: list[tuple[str, int]]) -> list[str]:
    runs: list[tuple[str, int, int]] = []
    for name, number in terminals:
        if runs and (runs[-1][0], runs[-1][2] + 1) == (name, number):
            runs[-1] = (name, runs[-1][1], number)
        else:
            runs.append((name, number, number))
    return [f"{name}:{first}-{last}" for name, first, last in runs]


def _keys(table: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table.items()]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_keys(value)) + " }"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)  # TOML has no surrogate escapes
