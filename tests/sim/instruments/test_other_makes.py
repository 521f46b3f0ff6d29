"""The Keithley, Rigol, Siglent, TDK-Lambda and remaining Keysight twins, raw and with drivers."""

import math
import re
from contextlib import suppress

import pytest

from kelvinbench.drivers.catalog import create, driver_names
from kelvinbench.drivers.roles import (
    InstrumentConfig,
    InstrumentError,
    LinkContext,
    OhmsSetup,
    OutputSetup,
    SettingError,
)
from kelvinbench.sim import spec as sim
from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.faults import LINK_KINDS, Fault

from support.benches import SHORT_LIFE, Bench

SOCKET, SERIAL = "TCPIP0::unit.sim::5025::SOCKET", "ASRL1::INSTR"
OHMS = OhmsSetup(1000, 1, 2)
LOAD = OutputSetup(5, 0.1, 5.5, True, watchdog_s=100)
METERS = ["keysight-34401a", "keithley-2000", "keithley-dmm6500"]
SCANNERS = ["keithley-2700", "keithley-daq6510"]
WITH_OCP = ["rigol-dp832", "tdk-gen20-38", "keysight-n6700"]
SUPPLIES = ["keysight-e3631a", "keysight-e3646a", "siglent-spd3303x", *WITH_OCP]
CARDS = dict.fromkeys(SCANNERS, ("7700", "7705")) | {"keysight-n6700": ("N6733B", "N6776A")}


def is_serial(model):
    return re.search("34401a|2000|2700|e3631a|e364|tdk", model)


def at(*channels):
    return tuple(sim.Terminal("unit", channel) for channel in channels)


class Unit:
    """Two 1 kΩ parts: on channels 101 and 102, on output 1, or one of them in the fixture."""

    def __init__(self, model, cards=None, **options):
        cards = cards or CARDS.get(model, ())
        address = SERIAL if is_serial(model) else SOCKET
        scans, supplies = model in SCANNERS, model not in METERS + SCANNERS
        board = sim.BoardSpec(
            "A",
            "oven",
            2,
            supply=at(1)[0] if supplies else None,
            sense=at(101, 102) if scans else (),
            relays=at(201, 202) if scans else (),
        )
        spec = sim.BenchSpec(
            sim.PartType("L", 1000, 1, 0.025),
            ("1", "2"),
            (
                sim.InstrumentSpec("unit", model, address, cards, options),
                sim.InstrumentSpec("outside", "keysight-34465a", "GPIB0::1::INSTR"),
            ),
            sim.Limits(6, 1, 0, 50),
            chambers=(sim.ChamberSpec("oven", None, at(110)[0] if scans else None),),
            boards=(board,),
            fixture_meter="unit",
            outside_meter="outside",
        )
        self.bench = bench = SimBench(spec, 1)
        bench.set_failure_scale(0)
        bench.mount("A", ["1", "2"])
        if model in METERS:
            bench.place_in_fixture("1")
        self.context = LinkContext(bench.open_resource, bench.advance)
        given = {key: value for key, value in options.items() if not key.startswith("sim_")}
        config = InstrumentConfig("unit", address, cards=cards, options=given)
        self.driver = create(model, config, self.context)
        self.ohm = bench.truth()["parts"]["1"]["resistance_ohm"]

    def fault(self, kind, minutes=None, **details):
        self.bench.inject(Fault(kind, "unit", minutes, **details))

    def read_ohms(self):
        driver = self.driver
        return driver.scan_ohms(101, OHMS) if hasattr(driver, "route") else driver.read_ohms(OHMS)

    def power(self, setup=LOAD):
        self.driver.program(1, setup)
        self.driver.switch(1, True)
        return self.driver.read_output(1)


@pytest.mark.parametrize(
    ("model", "conversation"),
    [
        (
            "keysight-34401a",
            [
                ("READ?;:SYST:ERR?\n", r'\+550,".*"\r\n'),
                ("SYST:REM;:FRES:OCOM ON\nSYST:ERR?\n", r"-113,.*\r\n"),
            ],
        ),
        (
            "keithley-2000",
            [
                ("*IDN?\r", r"KEITHLEY INSTRUMENTS INC\.,MODEL 2000,\d+,A20  /A02  \r"),
                ("READ?;:SYST:ERR?\r", r".*;-213,.*\r"),
                ("*RST;:FUNC 'FRES';:FRES:RANG 100;:READ?\r", r"\+9\.9E37\r"),
            ],
        ),
        (
            "keithley-dmm6500",
            [
                ("FRES:OCOM ON;RANG 1e5;:SYST:ERR?\n", r'-221,"Settings conflict;1;.*\n'),
                ("FUNC 'FRES';:COUN 3;:READ?\n", r"\d\.\d{6}E\+0[23]\n"),
                ("*LANG TSP\n*LANG?\n", "SCPI\n"),
            ],
        ),
        (
            "keithley-2700",
            [
                ("*RST;:FUNC 'FRES';:ROUT:CLOS (@101);MULT:CLOS?\r", r"\(@101,111,123,124,125\)\r"),
                ("READ?\r", r"\+\S+OHM4W,\+\S+SECS,\+00001RDNG#\r"),
                ("ROUT:MULT:OPEN (@111);:ROUT:CLOS (@101);CLOS?\r", r"\(@101\)\r"),
                ("ROUT:SCAN (@101);:SYST:ERR?\r", r"-221,.*\r"),
                ("FUNC 'FRES',(@101:103);:ROUT:SCAN (@103,101);SCAN:LSEL INT\r", ""),
                ("FORM:ELEM READ;:SAMP:COUN 2;:READ?\r", r"\+9\.9E37,\+\S+E\+0[23]\r"),
                ("ROUT:MULT:CLOS (@201);:ROUT:OPEN:ALL;:ROUT:MULT:CLOS?\r", r"\(@\)\r"),
            ],
        ),
        (
            "keysight-e3631a",
            [("SYST:REM;:OUTP ON;:INST P25V;:OUTP?;:CURR?\n", r"1;\+1\.0+E\+00\r\n")],
        ),
        (
            "keysight-e3640a",
            [("SYST:REM;:VOLT 10;:SYST:ERR?;:VOLT:RANG?\n", r'-222,".*";P8V\r\n')],
        ),
        (
            "rigol-dp832",
            [
                (":INST:NSEL 2;:SOUR:VOLT 5.004;:SOUR2:VOLT?;:SOUR1:VOLT?\n", r"5\.000;0\.000\n"),
                (":OUTP:OVP:VAL 4;:OUTP:OVP ON;:OUTP ON;:OUTP?;:OUTP:OVP:QUES?\n", "OFF;YES\n"),
            ],
        ),
        (
            "siglent-spd3303x",
            [("OUTP CH2,ON\nOUTP?\nSYST:STAT?\nSYST:ERR?\n", "0x0024\n-113 Undefined header\n")],
        ),
        (
            "tdk-gen20-38",
            [
                ("IDN?\rADR 5\r", ""),
                ("ADR 6\rPV 05.0\rPV?\r", r"OK\rOK\r05\.0\r"),
                ("OVP 5.5\rPV 30\rPV\rPV 1e1\rXYZ\r", "E04\rE01\rC02\rC03\rC01\r"),
                ("STT?$3A\rSTT?$3B\r", r"MV\(00\.0\d\d\),PV.*FR\(00\)\$..\rC04\$A7\r"),
            ],
        ),
    ],
)
def test_a_twin_is_as_awkward_as_the_instrument(model, conversation):
    twin = Unit(model).bench.instruments["unit"]
    for sent, wanted in conversation:
        reply = twin.receive(sent.encode()).decode()
        assert re.fullmatch(wanted, reply), (sent, reply)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("keysight-34401a", {"terminals": "rear", "sim_terminals": "front"}, "switch to rear"),
        ("keithley-2000", {"terminals": "front", "sim_terminals": "rear"}, "switch to front"),
        ("keithley-2000", {"sim_terminator": "lf"}, "no reply"),
        ("keithley-dmm6500", {"sim_language": "TSP"}, "is TSP"),
        ("keithley-2700", {"sim_terminals": "front"}, "switch to rear"),
        ("keithley-daq6510", {"sim_cards": ["7700"]}, "slot 2 holds no card"),
        ("keysight-n6700", {"sim_cards": ["N6733B", "N6777A"]}, "slot 2 holds N6777A"),
        ("tdk-gen20-38", {"sim_unit_address": 7}, "unit_address"),
    ],
)
def test_a_twin_can_start_in_a_wrong_state(model, options, message):
    with pytest.raises(InstrumentError, match=message):
        Unit(model, **options).driver.connect()


def test_an_spd3303x_with_its_outputs_joined_is_not_powered():
    unit = Unit("siglent-spd3303x", sim_coupling="series")
    with pytest.raises(SettingError, match="series or parallel"):
        unit.power()
    assert unit.bench.outputs_on == 0


@pytest.mark.parametrize("model", METERS + SCANNERS)
def test_every_range_reads_and_a_power_cycle_or_a_meter_error_shows(model):
    unit = Unit(model)
    for each in unit.driver.ranges:
        setup = OhmsSetup(each.full_scale_ohm, 1, 1)
        driver = unit.driver
        (value,) = driver.scan_ohms(101, setup) if model in SCANNERS else driver.read_ohms(setup)
        assert math.isinf(value) == (each.full_scale_ohm < 1000)
    assert unit.read_ohms() == pytest.approx([unit.ohm] * 2, rel=2e-4)
    unit.fault("power_cycle", 0)
    with pytest.raises(InstrumentError):
        unit.read_ohms()
    unit.fault("meter_error")
    assert unit.read_ohms() == pytest.approx([1.02 * unit.ohm] * 2, rel=2e-4)


@pytest.mark.parametrize("model", METERS + SCANNERS)
def test_no_spoilt_reply_becomes_a_wrong_reading(model):
    unit, refused = Unit(model), 0
    for spared in range(24):
        for kind in LINK_KINDS:
            unit.fault(kind, size=spared % 2 if spared > 17 else spared, readings_only=spared > 17)
            try:
                assert unit.read_ohms() == pytest.approx([unit.ohm] * 2, rel=2e-4)
            except InstrumentError:
                refused += 1
            unit.bench.clear_faults()
    assert refused > 40
    assert unit.bench.truth()["violations"] == []


@pytest.mark.parametrize("card", ["7700", "7702", "7708"])
@pytest.mark.parametrize("model", SCANNERS)
def test_a_scanner_measures_and_routes_without_touching_a_load_relay(model, card):
    unit = Unit(model, (card, "7705"))
    scanner = unit.driver
    scanner.set_relays([202], True)
    for _ in range(2):
        if card != "7702":
            assert scanner.read_thermocouple(110, "K") == pytest.approx(22, abs=1.5)
            assert scanner.read_thermocouple(109, "K") is None
        assert unit.read_ohms() + unit.read_ohms() == pytest.approx([unit.ohm] * 4, rel=2e-4)
        assert abs(scanner.scan_volts(101, "sense")) < 1e-3
    outside = create("keysight-34465a", InstrumentConfig("m", "GPIB0::1::INSTR"), unit.context)
    scanner.route(101)
    assert outside.read_ohms(OHMS) == pytest.approx([unit.ohm] * 2, rel=2e-4)
    scanner.route(None)
    assert outside.read_ohms(OHMS) == (math.inf, math.inf)
    unit.bench.inject(Fault("broken_lead", "A", channel=1, size=1))
    assert unit.read_ohms() == (math.inf, math.inf)
    assert scanner.closed_relays((201, 202)) == {202}
    assert unit.bench.truth()["violations"] == []


@pytest.mark.parametrize(
    "model", [name for name in driver_names() if re.search("e3631a|e364|n6700|dp8|spd|tdk", name)]
)
def test_a_supply_takes_levels_in_any_order_up_to_its_rating(model):
    unit = Unit(model)
    rating = unit.driver.outputs[1]
    for volts in (rating.voltage_v, 0.5, rating.voltage_v):
        unit.driver.program(1, OutputSetup(volts, rating.current_a, volts * 1.05, True))
    state = unit.power()
    assert (state.on, state.tripped) == (True, False)
    assert state.voltage_v == pytest.approx(5, abs=rating.voltage_error_v)
    assert state.current_a == pytest.approx(0.01, abs=rating.current_error_a)
    unit.driver.make_safe()
    assert (unit.bench.outputs_on, unit.bench.truth()["violations"]) == (0, [])


@pytest.mark.parametrize("model", SUPPLIES)
def test_a_supply_shows_each_fault_and_recovers_from_it(model):
    unit = Unit(model)
    for kind in ("trip", "current_limit", "power_cycle"):
        assert unit.power().voltage_v == pytest.approx(5, abs=0.03)
        unit.fault(kind)
        if kind == "power_cycle":
            unit.bench.clear_faults()
        states = []
        for _ in range(3):
            with suppress(InstrumentError):
                states.append(unit.driver.read_output(1))
        assert states[-1].voltage_v < 3
        protected = WITH_OCP + ["keysight-e3646a"] * (kind == "trip")
        assert states[-1].tripped == (model in protected and kind != "power_cycle")
        unit.bench.clear_faults()
    assert unit.power().on


def test_the_watchdog_runs_on_bench_time_and_clearing_it_brings_no_power_back():
    unit = Unit("keysight-n6700")
    unit.power()
    for _ in range(5):
        unit.bench.advance(99)
        assert unit.driver.read_output(1).on
    unit.bench.advance(3600)
    assert unit.bench.truth()["powered_hours"] * 3600 == pytest.approx(5 * 99 + 100)
    assert unit.driver.read_output(1).tripped
    unit.driver.program(1, LOAD)
    unit.bench.advance(3600)  # with every output off, silence trips nothing
    assert unit.bench.truth()["powered_hours"] * 3600 == pytest.approx(5 * 99 + 100)
    unit.driver.switch(1, True)
    assert unit.driver.read_output(1).on


def restation(scanner, supply):
    """The fitted station, with one Keithley for its two mainframes and another supply."""

    def entry(name, model):
        port = f"ASRL{len(name)}::INSTR" if is_serial(model) else SOCKET.replace("unit", name)
        return (
            f'[instruments.{name}]\ndriver = "{model}"\naddress = "{port}"\n'
            f"calibration_due = 2999-01-01\ncards = {list(CARDS.get(model, ()))}\n"
        )

    def edit(text):
        text = re.sub(r"\[instruments\.(switch1|scanner1|supply)\]\n(.+\n)+", "", text)
        output = 2 if supply == "keysight-e3631a" else 1
        for old, new in [
            ("switch1:101", "scanner1:108"),
            ("switch1:102", "scanner1:109"),
            ("scanner1:310", "scanner1:110"),
            ("switch1:", "scanner1:"),
            ("supply:2", f"supply:{output}"),
        ]:
            text = text.replace(old, new)
        return f"{text}\n{entry('scanner1', scanner)}\n{entry('supply', supply)}"

    return edit


@pytest.mark.parametrize(("scanner", "supply"), list(zip(SCANNERS * 3, SUPPLIES, strict=True)))
def test_a_life_run_rides_out_power_cycles(tmp_path, scanner, supply):
    bench = Bench.of(tmp_path, SHORT_LIFE, restation(scanner, supply))
    bench.sim.inject(Fault("power_cycle", "supply", 2), at_hours=2.1)
    bench.sim.inject(Fault("power_cycle", "scanner1", 0), at_hours=3.6)
    bench.run().assert_safe()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "accept")
    assert list(bench.table("readings").status) == ["ok"] * 18
    assert bench.sim.truth()["stress_hours"] == pytest.approx(8, abs=0.15)
