"""The doctor and `conform` on a whole station: what they find, and what they leave alone."""

import json
import re
import signal

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.doctor import relay_proof, wiring
from kelvinbench.doctor.log import DoctorLog
from kelvinbench.drivers.chambers.watlow_f4t import WatlowF4T
from kelvinbench.drivers.roles import OutputSetup
from kelvinbench.sim.faults import Fault
from kelvinbench.station.claims import Claims, address_key
from kelvinbench.station.file import Station

from support.benches import SERIES_LOT, kelvinbench, write, write_lot
from support.clinic import STATION, clinic, doctor, invoke
from support.serving import served

SERIES = STATION.replace('"parallel"', '"series"')
OUTSIDE_METER = f"""outside_meter = "dmm"
{STATION}
[instruments.dmm]
driver = "keysight-34465a"
address = "TCPIP0::dmm.sim::5025::SOCKET"
"""
BOARDS = [
    pytest.param(STATION, {}, id="parallel"),
    pytest.param(SERIES, SERIES_LOT, id="series"),
    pytest.param(OUTSIDE_METER, {}, id="outside meter"),
]


@pytest.fixture
def bench(tmp_path):
    with clinic(tmp_path) as bench:
        yield bench


def position(number):
    return f"board A position {number} (scanner:{100 + number})"


def relay(number):
    return f"board A position {number} (relay scanner:{300 + number})"


def power_up(bench):
    with bench.rig() as rig:
        rig.chamber("oven").set_temperature(70)
        rig.relays("scanner").set_relays([301, 302], True)
        rig.supply("supply").program(2, OutputSetup(10, 0.5, 12, False))
        rig.supply("supply").switch(2, True)


def test_a_sound_bench_is_well_and_nothing_is_energised(bench):
    before = bench.state()
    report = bench.doctor("--lot", bench.lot)
    assert (report.status, report.faults) == (0, {})
    assert "E36312A" in report.about("supply")
    assert "6 of 6 positions" in report.about("board A")
    assert "°C" in report.about("oven thermocouple")
    assert "ppm" in report.about("check standard R1k")
    assert bench.state() == before
    assert not re.search(r"OUTP O|ROUT:CLOS |SPOINT |CPON", report.log)
    assert re.search(r"# kelvinbench \d.*pyvisa \d", report.log)
    assert r"supply > '*IDN?\n'" in report.log


def test_what_is_on_is_reported_loudly_and_left_on(bench, tmp_path):
    power_up(bench)
    report = bench.doctor("--energise")
    assert report.faults == {
        "supply:2": "output-on",
        "scanner": "relays-closed",
        "oven": "set-point",
    }
    assert "not read, because supply:2 is live" in report.about("board A")
    status, said = invoke("doctor", "--station", bench.station, "--log", tmp_path / "doctor.log")
    assert (status, said.splitlines()[-1]) == (
        3,
        "LEFT ON, AND NOT MADE SAFE: supply:2, scanner, oven.",
    )
    assert bench.state() == (1, 2, 70)


def test_a_closed_relay_alone_stops_the_wiring_check(bench):
    with bench.rig() as rig:
        rig.relays("scanner").set_relays([303], True)
    assert "load relays of scanner are closed" in bench.doctor().about("board A")
    assert bench.state()[1] == 1


def test_an_instrument_in_use_is_left_alone(bench):
    with Claims("the run R7") as claims:
        claims.take(address_key(bench.twins.addresses["supply"]), "supply")
        report = bench.doctor("--energise")
        with pytest.raises(InputError, match="in use by the run R7"):
            bench.conform("scanner")
    assert report.faults == {"supply": "in-use"}
    assert "the run R7" in report.about("supply")
    assert "the state of supply is unknown" in report.about("board A")
    assert " supply > " not in report.log


@pytest.mark.parametrize(("station", "lot"), BOARDS)
@pytest.mark.parametrize("with_lot", [True, False])
def test_open_shorted_and_wrong_positions(tmp_path, station, lot, with_lot):
    with clinic(tmp_path, station, **lot) as bench:
        world = bench.twins.bench._world
        bench.twins.link.ask("fail_part", "1", "open")
        bench.twins.link.ask("fail_part", "2", "short")
        world.parts["5"].resistance_ohm = lambda *_: 1.2 * world.lot.type.resistance_ohm
        report = bench.doctor(*["--lot", bench.lot] * with_lot)
    wanted = {position(1): "open", position(2): "short", position(5): "wrong-value"}
    assert (report.status, report.faults) == (3, wanted)
    assert "3 of 6 positions" in report.about("board A")


def test_swapped_sense_leads(bench, monkeypatch):
    read = wiring.read_ohms

    def swapped(visit, channel, expected_ohm):
        ohm, used = read(visit, channel, expected_ohm)
        return -ohm if channel.number == 103 else ohm, used

    monkeypatch.setattr(wiring, "read_ohms", swapped)
    assert bench.doctor().faults == {position(3): "crossed"}


def test_only_the_lot_shows_a_whole_board_of_the_wrong_value(bench, tmp_path):
    assert bench.doctor().faults == {}
    report = bench.doctor("--lot", write_lot(tmp_path, resistance_ohm=1100))
    assert report.faults == {position(n): "wrong-value" for n in range(1, 7)}


def test_positions_beyond_a_small_lot_may_be_empty(tmp_path):
    with clinic(tmp_path, quantity=4) as bench:
        assert bench.doctor("--lot", bench.lot).faults == {}
        assert bench.doctor().faults == {position(5): "open", position(6): "open"}


def test_a_real_board_that_reads_empty_is_a_problem_if_a_lot_is_named(bench):
    bench.twins.link.ask("mount", "A", [])
    bench.edit(f'[simulation]\ncontrol = "{bench.twins.control}"\n', "")
    assert bench.doctor().faults == {}
    report = bench.doctor("--lot", bench.lot)
    assert report.faults == {"board A": "empty"}
    assert "check its cable" in report.about("board A")


@pytest.mark.parametrize(("station", "lot"), BOARDS)
def test_energising_proves_each_relay_gently_and_ends_safe(tmp_path, station, lot):
    with clinic(tmp_path, station, **lot) as bench:
        before, found = bench.state(), []
        for fault in (None, "stuck_open", "stuck_closed"):
            bench.twins.link.ask("clear_faults")
            if fault:
                bench.twins.inject(Fault(fault, "scanner", channel=304))
            report = bench.doctor("--energise", "--lot", bench.lot)
            found.append({k: v for k, v in report.faults.items() if v.startswith("relay")})
            if not fault:
                assert (report.status, bench.state()) == (0, before)
                assert "6 of 6 load relays are proved, at 1 V and 30 mA" in report.about("board A")
        truth = bench.twins.truth()
    assert found == [{}, {relay(4): "relay-no-contact"}, {relay(4): "relay-stuck-closed"}]
    assert (truth["outputs_on"], truth["relays_closed"], truth["hot_switches"]) == (0, 0, 0)


def test_the_proof_keeps_to_a_tenth_of_a_small_part_s_rating(tmp_path):
    with clinic(tmp_path, resistance_ohm=50, rated_power_w=0.05) as bench:
        said = bench.doctor("--energise", "--lot", bench.lot).about("board A")
    assert 0.45 < float(re.search(r"proved, at ([\d.]+) V", said)[1]) <= 0.502


def during_the_proof(monkeypatch, action):
    read_volts = relay_proof.read_volts
    calls = iter(range(100))

    def interfering(*arguments):
        if next(calls) == 7:  # the second relay is closed, and the output is on
            action()
        return read_volts(*arguments)

    monkeypatch.setattr(relay_proof, "read_volts", interfering)


def test_ctrl_c_in_the_proof_ends_safe(bench, monkeypatch):
    during_the_proof(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    assert bench.doctor("--energise").faults == {"doctor": "stopped"}
    assert bench.state()[:2] == (0, 0)


def test_a_supply_lost_in_the_proof_is_isolated_and_called_unsafe(bench, monkeypatch):
    during_the_proof(monkeypatch, lambda: bench.twins.inject(Fault("drop", "supply")))
    report = bench.doctor("--energise")
    assert report.faults["board A"] == "not-safe"
    assert "NOT CONFIRMED SAFE: switch off supply" in report.about("board A")
    assert bench.twins.truth()["relays_closed"] == 0


@pytest.mark.parametrize(
    ("fault", "subject", "cause"),
    [
        (Fault("thermocouple_open", "oven"), "oven thermocouple", "thermocouple-open"),
        (Fault("alarm", "oven"), "oven", "alarm"),
        (Fault("meter_error", "scanner", size=900), "check standard R1k", "standard-out"),
        (Fault("broken_lead", "A", channel=3, size=1), position(3), "open"),
        (Fault("drop", "scanner"), "scanner", "nothing-listening"),
    ],
)
def test_one_fault_gives_one_finding(bench, fault, subject, cause):
    bench.twins.inject(fault)
    report = bench.doctor()
    assert (report.status, report.faults) == (3, {subject: cause})


@pytest.mark.parametrize(("shown", "cause"), [(72.0, "fahrenheit"), (40.0, "thermocouple")])
def test_a_controller_is_held_against_its_thermocouple(bench, monkeypatch, shown, cause):
    read = WatlowF4T.read_chamber
    monkeypatch.setattr(
        WatlowF4T, "read_chamber", lambda *a: read(*a)._replace(temperature_c=shown)
    )
    assert bench.doctor().faults == {"oven thermocouple": cause}


def test_the_command_works_on_a_served_bench_and_once_it_has_gone(tmp_path):
    with served(tmp_path, "group-f") as bench:
        done = kelvinbench("doctor", "--station", bench.station, cwd=tmp_path)
        assert bench.truth()["violations"] == []
    assert done.returncode == 0, done.stdout + done.stderr
    assert "empty until a run mounts its parts" in done.stdout
    assert len(list(tmp_path.glob("kelvinbench-doctor-*.log"))) == 1
    assert set(doctor(bench.station).faults.values()) == {"nothing-listening"}


@pytest.mark.parametrize("lot", [(), ("--lot", "group-a")])
def test_it_works_in_process(tmp_path, lot):
    log = ("--log", tmp_path / "log")
    status, said = invoke("doctor", "--station", "sim", "--energise", "--json", *log, *lot)
    assert (status, json.loads(said)["simulated"]) == (0, True)
    assert "20 of 20 load relays are proved" in said
    assert doctor(write(tmp_path, "station.toml", STATION + "[simulation]")).status == 0


def test_bad_input_is_refused_and_no_other_file_is_overwritten(tmp_path):
    station = write(tmp_path, "station.toml", STATION + "[simulation]")
    for options, problem in (
        (("--log", station), "is not a traffic log"),
        (("--log", tmp_path / "nowhere" / "log"), "cannot be written"),
        (("--lot", "group-z"), "group-z"),
    ):
        with pytest.raises(InputError, match=problem):
            invoke("doctor", "--station", station, *options)
    assert (tmp_path / "station.toml").read_text(encoding="utf-8").endswith("[simulation]")


def test_the_log_holds_no_credentials(tmp_path):
    options = 'options = { password = "hunter2", web = { api_token = "t0ps3cret" }, loop = 2 }'
    text = STATION.replace("[instruments.oven]", f"{options}\n[instruments.oven]")
    with DoctorLog(tmp_path / "log", Source("station", text).parse(Station)) as log:
        log("supply", ">", b"LOGIN hunter2\n")
        log.remark("it refused t0ps3cret")
    written = (tmp_path / "log").read_text(encoding="utf-8")
    assert not re.search("hunter2|t0ps3cret", written)
    assert "LOGIN ***" in written
    assert "'loop': 2" in written


@pytest.mark.parametrize(
    ("name", "level"),
    [("supply", "1 V, limited to 0.03 A"), ("scanner", "301 and 306"), ("oven", "25 °C")],
)
def test_conform_energises_only_when_asked_and_says_how(bench, tmp_path, name, level):
    before = bench.state()
    status, said = bench.conform(name, "--log", tmp_path / "log")
    assert (status, bench.state()) == (0, before)
    assert "it needs --energise" in said
    traffic = (tmp_path / "log").read_text(encoding="utf-8")
    assert not re.search(r"OUTP O|ROUT:CLOS |SPOINT ", traffic)
    status, said = bench.conform(name, "--energise")
    assert (status, bench.state()[:2]) == (0, (0, 0))
    assert level in said.splitlines()[0]
    assert "passed   Instrument ends safe" in said


def test_conform_tries_the_station_s_stored_program_and_humidity(tmp_path):
    chamber = 'controller = "oven"\nhumidity = true\nprogram = { number = 1, cycles = 5 }'
    text = STATION.replace("watlow-f4t", "weiss-simserv").replace('controller = "oven"', chamber)
    station = write(tmp_path, "station.toml", text + "[simulation]")
    status, said = invoke("conform", "oven", "--station", station, "--energise")
    assert status == 0, said
    assert "passed   HumidChamber sets humidity" in said
    assert "passed   CyclingChamber stops a program to be safe" in said


def test_conform_refuses_a_live_bench_and_an_unknown_name(bench):
    power_up(bench)
    for name, problem in (
        ("scanner", "supply:2 is live"),
        ("oven", "SET TO 70"),
        ("suply", "Did you mean 'supply'"),
    ):
        with pytest.raises(InputError, match=problem):
            bench.conform(name, "--energise")
    assert bench.state() == (1, 2, 70)


def test_conform_fails_where_nothing_answers(bench):
    bench.twins.inject(Fault("drop", "oven"))
    status, said = bench.conform("oven", "--energise")
    assert (status, said.splitlines()[-1]) == (3, "0 passed, 1 failed, 0 skipped.")
