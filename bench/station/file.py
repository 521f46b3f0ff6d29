"""The station file: what is on the bench, and how it is wired."""

import datetime
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from kelvinbench.data.errors import suggest
from kelvinbench.data.files.tomlfile import Celsius, KeyProblem, Name, Table
from kelvinbench.station.staffing import StaffedHours


class Terminal(NamedTuple):
    """A channel, relay or output of an instrument."""

    instrument: str
    number: int

    def __str__(self) -> str:
        return f"{self.instrument}:{self.number}"


def _terminals(value: object) -> tuple[Terminal, ...]:
    terminals: list[Terminal] = []
    for item in value if isinstance(value, list) else [value]:
        found = re.fullmatch(r"\s*([^:]+?)\s*:\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4}))?\s*", str(item))
        if not found or int(found[3] or found[2]) < int(found[2]):
            raise ValueError(
                f'{item!r} is not a channel. Write "instrument:101" or "instrument:101-110".'
            )
        numbers = range(int(found[2]), int(found[3] or found[2]) + 1)
        terminals += (Terminal(found[1], number) for number in numbers)
        if len(terminals) > 10_000:
            raise ValueError("lists more than 10,000 channels. Correct the ranges.")
    return tuple(terminals)


def _terminal(value: object) -> Terminal:
    terminals = _terminals(value)
    if len(terminals) != 1:
        raise ValueError('must be one channel. Write "instrument:101".')
    return terminals[0]


def _quoted_date(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return datetime.date.fromisoformat(value)
    return value


OneTerminal = Annotated[Terminal, PlainValidator(_terminal)]
Terminals = Annotated[tuple[Terminal, ...], PlainValidator(_terminals)]
Date = Annotated[datetime.date, BeforeValidator(_quoted_date)]


class TemperatureRange(Table):
    min_temperature_c: Celsius = Field(description="the lowest temperature allowed")
    max_temperature_c: Celsius = Field(description="the highest temperature allowed")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_temperature_c >= self.max_temperature_c:
            raise KeyProblem("min_temperature_c", "must be below max_temperature_c. Correct one.")
        return self


class Limits(TemperatureRange):
    max_voltage_v: float = Field(ge=0, description="the highest voltage that the wiring may carry")
    max_current_a: float = Field(ge=0, description="the highest current that the wiring may carry")


class InstrumentEntry(Table):
    driver: Name = Field(description='the driver, as in driver = "keysight-34465a"')
    address: Name = Field(description='its VISA address, such as "TCPIP0::host::5025::SOCKET"')
    calibration_due: Date | None = None
    serial_number: Name | None = None
    timeout_s: float = Field(5.0, ge=0.05, le=30)
    cards: list[str] = []
    options: dict[str, Any] = {}


class Fixture(Table):
    meter: Name = Field(description="the name of the meter that the fixture is wired to")


class Basket(Table):
    event: int = Field(ge=1, description="the event output that moves the basket")
    hot_loop: int = Field(1, ge=1)
    cold_loop: int = Field(2, ge=1)
    hot_when_on: bool = True

    @model_validator(mode="after")
    def _two_zones(self) -> Self:
        if self.hot_loop == self.cold_loop:
            raise KeyProblem("cold_loop", "is the same as hot_loop. Give each zone its own loop.")
        return self


class Program(Table):
    number: int = Field(ge=1, description="the number of the program stored in the chamber")
    cycles: int = Field(ge=1, description="how many cycles that program makes")
    loops: list[Annotated[int, Field(ge=1)]] = Field([1], min_length=1)


class ChamberEntry(TemperatureRange):
    controller: Name | None = None
    thermocouple: OneTerminal | None = None
    ramp_c_per_minute: float = Field(2.0, gt=0)
    humidity: bool = False
    basket: Basket | None = None
    program: Program | None = None
    self_cycling: bool = False

    @model_validator(mode="after")
    def _exposure_can_be_proved(self) -> Self:
        if bool(self.basket) + bool(self.program) + self.self_cycling > 1:
            raise KeyProblem("basket", "program and self_cycling exclude each other. Keep one.")
        if self.controller is None and (self.basket or self.program or self.humidity):
            raise KeyProblem("controller", "is missing. A basket, program or humidity needs one.")
        if self.controller and self.self_cycling:
            raise KeyProblem("self_cycling", "is for a chamber with no controller. Drop one.")
        if not self.thermocouple and (self.basket or self.controller is None):
            raise KeyProblem("thermocouple", "is missing. Only one on the load proves exposure.")
        return self

    @property
    def shocks(self) -> bool:
        return bool(self.basket or self.program or self.self_cycling)

    @property
    def loops(self) -> tuple[int, ...]:
        if self.basket:
            return self.basket.hot_loop, self.basket.cold_loop
        return tuple(self.program.loops) if self.program else (1,)


class Board(Table):
    chamber: Name = Field(description="the name of the chamber that the board is in")
    wiring: Literal["parallel", "series"] = "parallel"
    supply: OneTerminal | None = None
    channels: Terminals = ()
    relays: Terminals = ()
    positions: int | None = Field(None, ge=1)
    wiring_ohm: float = Field(0.5, ge=0, le=1000)
    relay_current_a: float | None = Field(None, gt=0)
    over_current_trip: bool = True

    @model_validator(mode="after")
    def _one_of_each_a_position(self) -> Self:
        if not self.size:
            raise KeyProblem("channels", "is missing. List them, or give positions = 20.")
        for key, listed in (("channels", self.channels), ("relays", self.relays)):
            if listed and len(listed) != self.size:
                problem = f"lists {len(listed)} for {self.size} positions. Give each position one."
                raise KeyProblem(key, problem)
        if self.supply and self.channels and not self.relays:
            raise KeyProblem(
                "relays",
                "is missing. Parts on one supply would be read joined: give each its own relay.",
            )
        if self.relays and not self.supply:
            raise KeyProblem("supply", 'is missing. Say what feeds the relays, as in "supply:1".')
        return self

    @property
    def size(self) -> int:
        return self.positions or len(self.channels) or len(self.relays)


class CheckStandard(Table):
    resistance_ohm: float = Field(gt=0, description="the value on its certificate")
    tolerance_ppm: float = Field(gt=0, description="how far a reading of it may be out")
    channel: OneTerminal | None = None
    calibration_due: Date | None = None


class Faults(Table):
    patience_minutes: float = Field(15.0, gt=0, le=1440)
    excursion_minutes: float = Field(60.0, gt=0, le=1440)
    arrival_minutes: float = Field(240.0, gt=0, le=2880)
    over_temperature_c: float = Field(15.0, gt=0, le=100)


class Allowances(Table):
    """How far two witnesses may differ."""

    temperature_c: float = Field(3.0, gt=0, le=100)
    load_heat_c: float = Field(2.0, ge=0, le=100)
    lag_minutes: float = Field(10.0, gt=0, le=1440)
    still_minutes: float = Field(5.0, gt=0, le=100_000)
    load_percent: float = Field(0.5, ge=0, le=100)
    repeat_percent_of_limit: float = Field(10.0, gt=0, le=100)
    standard_percent_of_limit: float = Field(25.0, gt=0, le=100)
    asks: int = Field(3, ge=1, le=20, description="how often a person is asked about one doubt")


class Guard(Table):
    hang_timeout_s: float = Field(120.0, ge=2, le=3600)


class AlertsEntry(Table):
    file: Name = Field(description="the path of the file that holds the alert URLs")


def _loopback(address: str) -> str:
    if not re.fullmatch(r"127\.0\.0\.1:\d{1,5}", address):
        raise ValueError("is not as `kelvinbench sim serve` wrote it. Use that command's file.")
    return address


class Simulation(Table):
    technician: bool = True
    speed: float | None = Field(None, ge=1, description="how many times faster than real time")
    control: Annotated[str, AfterValidator(_loopback)] | None = None
    """Where a served bench gives its time and its technician's hands."""


class Reference(NamedTuple):
    """One place where the file names an instrument, and the role that it must play there."""

    key: str
    instrument: str
    use: Literal["meter", "four-wire", "thermocouple", "relay", "output", "controller"]
    number: int = 0


class Station(Table):
    name: Name = Field(description='the bench\'s name, as in name = "Bench 1"')
    ambient_c: float = Field(22.0, ge=10, le=40)
    thermocouple_type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"
    room_thermocouple: OneTerminal | None = None
    outside_meter: Name | None = None
    visa_library: Name = "@py"
    limits: Limits = Field(description="a [limits] table with the bench's hard limits")
    instruments: dict[Name, InstrumentEntry] = Field(
        max_length=1000, description="an [instruments.NAME] table for each instrument"
    )
    fixture: Fixture | None = None
    chambers: dict[Name, ChamberEntry] = {}
    boards: dict[Name, Board] = {}
    check_standards: dict[Name, CheckStandard] = {}
    faults: Faults = Faults()
    witnesses: Allowances = Allowances()
    guard: Guard = Guard()
    alerts: AlertsEntry | None = None
    staffed_hours: StaffedHours | None = None
    simulation: Simulation | None = None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        used: dict[tuple[str, int], str] = {}
        for key, instrument, use, number in self.references:
            if instrument not in self.instruments:
                remedy = suggest(instrument, self.instruments)
                raise KeyProblem(key, f"there is no instrument '{instrument}'. {remedy}")
            if use != "meter" and (instrument, number) in used:
                what = f"{instrument}:{number}" if number else instrument
                also = used[instrument, number]
                raise KeyProblem(key, f"{what} is also used by {also}. Give each its own.")
            used[instrument, number] = key
        for name, board in self.boards.items():
            if board.chamber not in self.chambers:
                remedy = suggest(board.chamber, self.chambers)
                raise KeyProblem(f"boards.{name}.chamber", f"there is no such chamber. {remedy}")
        if not self.limits.min_temperature_c <= self.ambient_c <= self.limits.max_temperature_c:
            raise KeyProblem("ambient_c", "is outside [limits]. Widen them to take it in.")
        return self

    @property
    def simulated(self) -> bool:
        """Its records and pages are marked so."""
        return self.simulation is not None

    @property
    def in_process(self) -> bool:
        """Simulated, and not served by a process of its own."""
        return self.simulation is not None and self.simulation.control is None

    def unstaffed_s(self, now_utc: float) -> float:
        """How long it is until someone is in the lab."""
        return self.staffed_hours.next_staffed(now_utc) - now_utc if self.staffed_hours else 0.0

    @cached_property
    def references(self) -> list[Reference]:
        return list(self._references())

    def _references(self) -> Iterator[Reference]:
        def at(key: str, use: Any, *terminals: Terminal | None) -> Iterator[Reference]:
            return (Reference(key, t.instrument, use, t.number) for t in terminals if t)

        yield from at("room_thermocouple", "thermocouple", self.room_thermocouple)
        if self.outside_meter:
            yield Reference("outside_meter", self.outside_meter, "meter")
        if self.fixture:
            yield Reference("fixture.meter", self.fixture.meter, "meter")
        for name, chamber in self.chambers.items():
            if chamber.controller:
                yield Reference(f"chambers.{name}.controller", chamber.controller, "controller")
            yield from at(f"chambers.{name}.thermocouple", "thermocouple", chamber.thermocouple)
        for name, board in self.boards.items():
            yield from at(f"boards.{name}.channels", "four-wire", *board.channels)
            yield from at(f"boards.{name}.relays", "relay", *board.relays)
            yield from at(f"boards.{name}.supply", "output", board.supply)
        for name, standard in self.check_standards.items():
            yield from at(f"check_standards.{name}.channel", "four-wire", standard.channel)
