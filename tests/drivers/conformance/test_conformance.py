"""Every built-in driver against its twin, through pyvisa-py on a real socket or pty."""

import math
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import partial

import pytest

from kelvinbench.drivers import catalog, roles
from kelvinbench.drivers.conformance import (
    CHECKS,
    ENDS_SAFE,
    Wiring,
    conform,
    link as conformance_link,
)
from kelvinbench.drivers.link import resource as link
from kelvinbench.sim import spec as sim
from kelvinbench.sim.faults import Fault
from kelvinbench.station.rig import OFFLINE

from support.twins import twins

UNIT = "unit"
AMBIENT_C, WARM_C = 22.0, 25.0
PROGRAM = sim.ProgramSpec(cold_c=-40, hot_c=85, minutes_each=30, cycles=5)


@dataclass(frozen=True)
class Entry:
    """How one family is wired for the suite. A mainframe has a multiplexer, then a relay card."""

    models: str
    """A pattern of driver names."""
    serial: bool = False
    cards: tuple[str, ...] = ()
    options: dict = field(default_factory=dict)
    loops: tuple[int, ...] = (1, 2)
    event: int | None = 2
    humid: bool = True
    skips: tuple[str, ...] = ()

    @property
    def drivers(self):
        return [name for name in catalog.driver_names() if fnmatch(name, self.models)]


ENTRIES = [
    Entry("keysight-34465a"),
    Entry("keysight-34420a", serial=True),
    Entry("keysight-34970a", serial=True, cards=("34901A", "34903A")),
    Entry("keysight-daq970a", cards=("DAQM901A", "DAQM903A")),
    Entry("keysight-e3631[123]a"),
    Entry("keysight-n57*"),
    Entry("keysight-34401a", serial=True),
    Entry("keithley-2000", serial=True),
    Entry("keithley-dmm6500"),
    Entry("keithley-2700", serial=True, cards=("7700", "7705")),
    Entry("keithley-daq6510", cards=("7708", "7705")),
    Entry("keysight-e3631a", serial=True),
    Entry("keysight-e364?a", serial=True),
    Entry("keysight-n6700", cards=("N6733B", "N6776A")),
    Entry("rigol-dp8*"),
    Entry("siglent-spd3303x"),
    Entry("tdk-gen*", serial=True),
    Entry("watlow-f4t", options={"run_event": 1}),
    Entry("watlow-f4", serial=True, options={"run_event": 1}),
    Entry("watlow-f4t-modbus"),
    Entry("espec-p300", serial=True, options={"units": "C"}, loops=(1,)),
    Entry("thermotron-3800", serial=True, options={"units": "C"}),
    Entry("thermotron-8800", options={"units": "C"}),
    Entry("weiss-simserv"),
]
# A serial line is slow to bring up, so a family's first model stands for the rest on it.
MODELS = [
    pytest.param(replace(entry, serial=entry.serial and not index), name, id=name)
    for entry in ENTRIES
    for index, name in enumerate(entry.drivers)
    if len(entry.drivers) <= 10 or index % 5 == 0  # the rest differ only by a row of ratings
]
# Humidity takes a controller's second loop, so two zones are tried apart from it.
TWO_ZONES = [
    pytest.param(
        replace(entry, serial=False, humid=False, skips=("reads humidity", "sets humidity")),
        entry.models,
        id=f"{entry.models} with two zones",
    )
    for entry in ENTRIES
    if entry.models.startswith(("watlow", "thermotron", "weiss"))
]
FAMILIES = [pytest.param(entry, name, id=name) for entry in ENTRIES for name in entry.drivers[:1]]


@pytest.fixture(autouse=True)
def _short_silence(monkeypatch):
    monkeypatch.setattr(conformance_link, "_LISTEN_MS", 10)
    monkeypatch.setattr(link, "_SILENCE_S", 0.01)  # a pty has no line to wait for


def at(*channels):
    return tuple(sim.Terminal(UNIT, channel) for channel in channels)


def bench_for(entry, driver, config):
    """The simulator's wiring, and the same as the suite is told it."""
    unit = catalog.create(driver, config, OFFLINE)
    spec = sim.BenchSpec(
        sim.PartType("L", 1000, 1, 0.1),
        ("1", "2"),
        (sim.InstrumentSpec(UNIT, driver, "", entry.cards, entry.options),),
        sim.Limits(5, 3, 15, 30),
        chambers=(sim.ChamberSpec("oven", None, None),),
    )
    wiring = Wiring(max_voltage_v=5, max_current_a=3)
    if isinstance(unit, roles.Meter):
        standard = sim.StandardSpec("standard", 1000, None)
        spec = replace(spec, standards=(standard,), fixture_meter=UNIT)
        wiring = replace(wiring, known_ohm=1000)
    if isinstance(unit, roles.Scanner):
        relays = tuple(relay for relay in (201, 202) if unit.relay_rating(relay))
        board = sim.BoardSpec("A", "oven", 2, sense=at(102, 103), relays=at(*relays))
        standard = sim.StandardSpec("standard", 1000, *at(101))
        spec = replace(spec, boards=(board,), standards=(standard,), room_thermocouple=at(105)[0])
        wiring = replace(
            wiring, channel=101, known_ohm=1000, thermocouple=105, relays=relays, routes=True
        )
    if isinstance(unit, roles.Supply):
        board = sim.BoardSpec("A", "oven", 2, supply=at(min(unit.outputs))[0])
        spec = replace(spec, boards=(board,))
        wiring = replace(wiring, outputs=tuple(unit.outputs))
    if isinstance(unit, roles.Chamber):
        cycles = isinstance(unit, roles.CyclingChamber)
        oven = sim.ChamberSpec(
            "oven",
            UNIT,
            None,
            run_event=entry.options.get("run_event"),
            program=PROGRAM if cycles else None,
            humidity=config.humidity,
        )
        spec = replace(spec, chambers=(oven,))
        wiring = replace(wiring, temperature_c=WARM_C, event=entry.event)
        if cycles:
            spec = replace(spec, limits=sim.Limits(5, 3, PROGRAM.cold_c, PROGRAM.hot_c))
            wiring = replace(wiring, program=(PROGRAM.number, PROGRAM.cycles))
    return spec, wiring


@dataclass
class Case:
    twins: object
    factory: object
    config: roles.InstrumentConfig
    wiring: Wiring

    def conform(self, factory=None, **options):
        context = self.twins.context
        return conform(factory or self.factory, self.config, context, self.wiring, **options)

    def driver(self, **changes):
        return closing(self.factory(replace(self.config, **changes), self.twins.context))

    def state(self):
        truth = self.twins.truth()
        return truth["outputs_on"], truth["relays_closed"], round(truth["chamber_setpoint_c"], 1)


@contextmanager
def case_of(entry, driver, folder):
    address = "ASRL1::INSTR" if entry.serial else "TCPIP0::127.0.0.1::1::SOCKET"
    config = roles.InstrumentConfig(
        UNIT, address, cards=entry.cards, loops=entry.loops, options=entry.options
    )
    if entry.humid and isinstance(catalog.create(driver, config, OFFLINE), roles.HumidChamber):
        config = replace(config, humidity=True, loops=(1,))
    spec, wiring = bench_for(entry, driver, config)
    with twins(spec, folder, [UNIT] * entry.serial, timeout_s=10) as served:
        if spec.boards:
            served.link.ask("mount", "A", ["1", "2"])
        if spec.fixture_meter:
            served.link.ask("place_in_fixture", "standard")
        config = replace(config, address=served.addresses[UNIT])
        yield Case(served, partial(catalog.create, driver), config, wiring)


def outcomes(results, outcome):
    return {result.check: result.why for result in results if result.outcome == outcome}


def test_every_built_in_driver_has_an_entry():
    assert {name for entry in ENTRIES for name in entry.drivers} == set(catalog.driver_names())
    assert [entry.models for entry in ENTRIES if not entry.drivers] == []


@pytest.mark.parametrize(("entry", "driver"), MODELS + TWO_ZONES)
def test_the_driver_conforms(entry, driver, tmp_path):
    with case_of(entry, driver, tmp_path) as case:
        states = {}
        results = case.conform(
            energise=True, on_result=lambda result: states.update({result.check: case.state()})
        )
        truth = case.twins.truth()
    assert outcomes(results, "failed") == {}
    assert set(outcomes(results, "skipped")) == set(entry.skips)
    assert (truth["violations"], truth["hot_switches"]) == ([], 0)
    # The driver's word is held against the simulator's own account.
    quiet = [check.name for check in CHECKS if not check.energises and check.role in QUIET_ROLES]
    assert len({states[name] for name in quiet if name in states}) == 1
    for check, (index, wanted) in LEDGER_AFTER.items():
        if check in outcomes(results, "passed"):
            assert states[check][index] == wanted, check
    assert states[results[-1].check][:2] == (0, 0)


QUIET_ROLES = (roles.Instrument, roles.Meter, roles.Scanner, roles.Supply, roles.Chamber)
LEDGER_AFTER = {
    "leaves relays as they are": (1, 1),
    "opens every relay to be safe": (1, 0),
    "turns off to be programmed": (0, 0),
    "turns off to be safe": (0, 0),
    "leaves the set point as it is": (2, WARM_C),
    "heads for ambient to be safe": (2, AMBIENT_C),
    "stops a program to be safe": (2, AMBIENT_C),
}


def energise(unit, wiring):
    """Returns a reading whose values tell it from the answer to any other query."""
    setup = roles.OhmsSetup(1000, 1, 1)
    if isinstance(unit, roles.Supply):
        unit.program(1, roles.OutputSetup(3, 0.5, 4, False))
        unit.switch(1, True)
        return lambda: unit.read_output(1).voltage_v, 3
    if isinstance(unit, roles.Chamber):
        unit.set_temperature(29)
        return lambda: unit.read_chamber().setpoint_c, 29
    if isinstance(unit, roles.Scanner):
        unit.set_relays(wiring.relays, True)
        return lambda: unit.scan_ohms(wiring.channel, setup)[0], 1000
    return lambda: unit.read_ohms(setup)[0], 1000


@pytest.mark.parametrize(("entry", "driver"), FAMILIES)
def test_a_late_reply_and_the_quiet_checks_leave_a_live_bench_as_it_is(entry, driver, tmp_path):
    with case_of(entry, driver, tmp_path) as case:
        with case.driver(timeout_s=0.1) as unit:
            read, wanted = patiently(partial(energise, unit, case.wiring))
            live = case.state()
            case.twins.inject(Fault("late", UNIT))
            with pytest.raises(roles.LinkError):
                read()
            assert [patiently(read) for _ in range(3)] == pytest.approx([wanted] * 3, rel=0.02)
        results = case.conform()
        assert case.state() == live
    assert outcomes(results, "failed") == {}
    assert ENDS_SAFE not in [result.check for result in results]


def patiently(call):
    """On a busy computer an honest reply can miss so short a time-out too."""
    for _ in range(20):
        with suppress(roles.LinkError):
            return call()
    return call()


def nothing(*_):
    return None


def after(method, then):
    return lambda unit: {method: then(unit, getattr(unit, method))}


def swallowing(_, call):
    def swallow(*arguments):
        with suppress(roles.SettingError):
            return call(*arguments)

    return swallow


def making_safe(unit, connect):
    return lambda: (connect(), unit.make_safe())[0]


def connecting_early(unit):
    unit.connect()
    return {}


def trusting_after_a_time_out(unit):
    resynchronise = unit._link._resynchronise

    def only_if_closed():
        return None if unit._link._resource else resynchronise()

    unit._link._resynchronise = only_if_closed
    return {"connect": resynchronise}


def leaking_errors(_, read):
    def leak(*arguments):
        try:
            return read(*arguments)
        except roles.LinkError as error:
            raise OSError(error) from None

    return leak


def scaled(factor):
    return lambda _, read: lambda *a: tuple(min(v * factor, 9.9e37) for v in read(*a))


def in_fahrenheit(_, read):
    return lambda loop=1: (seen := read(loop))._replace(setpoint_c=seen.setpoint_c * 1.8 + 32)


def exclusively(unit, switch):
    return lambda channels, closed: (switch((201, 202), False), switch(channels, closed))[1]


SUPPLY, MAINFRAME = "keysight-e36312a", "keysight-daq970a"
METER, CHAMBER = "keysight-34465a", "watlow-f4t"
BREAKAGES = [
    (SUPPLY, connecting_early, "builds without io"),
    (SUPPLY, lambda _: {"make_safe": nothing}, "turns off to be safe"),
    (SUPPLY, after("connect", making_safe), "leaves an output as it is"),
    (SUPPLY, after("program", swallowing), "refuses bad levels"),
    (SUPPLY, lambda _: {"switch": nothing}, "switches on and off"),
    (SUPPLY, trusting_after_a_time_out, "discards a late reply"),
    (SUPPLY, after("read_output", leaking_errors), "recovers from a dead link"),
    (METER, after("read_ohms", scaled(1e-3)), "reads ohms"),
    (METER, after("read_ohms", scaled(1)), "reads ohms"),  # passes an overload on as a number
    (METER, lambda _: {"read_volts": lambda: math.nan}, "reads volts between ohms"),
    (MAINFRAME, after("set_relays", exclusively), "switches only the relays named"),
    (MAINFRAME, lambda _: {"make_safe": nothing}, "opens every relay to be safe"),
    (MAINFRAME, after("route", swallowing), "routes a part"),
    (CHAMBER, lambda _: {"make_safe": nothing}, "heads for ambient to be safe"),
    (CHAMBER, after("read_chamber", in_fahrenheit), "sets only the loop named"),
    (CHAMBER, after("set_humidity", swallowing), "sets humidity"),
    ("watlow-f4", lambda _: {"stop_program": nothing}, "starts and stops a program"),
]


@pytest.mark.parametrize(("driver", "breakage", "check"), BREAKAGES)
def test_a_broken_driver_fails_and_the_bench_still_ends_safe(driver, breakage, check, tmp_path):
    entry = next(entry for entry in ENTRIES if driver in entry.drivers)

    def broken(config, context):
        unit = catalog.create(driver, config, context)
        vars(unit).update(breakage(unit))
        return unit

    with case_of(entry, driver, tmp_path) as case:
        results = case.conform(broken, energise=True)
        outputs_on, relays_closed, setpoint_c = case.state()
    assert check in outcomes(results, "failed")
    assert (outputs_on, relays_closed) == (0, 0)
    assert setpoint_c == AMBIENT_C or not case.wiring.temperature_c


def test_stopping_early_still_ends_safe(tmp_path):
    def interrupt(result):
        if result.check == "leaves relays as they are":
            assert case.state()[1] == 1
            raise KeyboardInterrupt

    entry = next(entry for entry in ENTRIES if MAINFRAME in entry.drivers)
    with case_of(entry, MAINFRAME, tmp_path) as case:
        with pytest.raises(KeyboardInterrupt):
            case.conform(energise=True, on_result=interrupt)
        assert case.state()[1] == 0
