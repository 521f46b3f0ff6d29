"""`sim serve` as a real process, reached over real sockets and a pty through pyvisa-py."""

import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
from pyvisa import VisaIOError

from kelvinbench.data.errors import InputError
from kelvinbench.engine import RealClock
from kelvinbench.engine.surroundings import visa_opener
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare
from kelvinbench.sim.faults import Fault
from kelvinbench.virtual.served import request, served_surroundings

from support.benches import SHORT_LIFE, eventually, kelvinbench, table, write, write_lot
from support.serving import served

SPEED = 20_000
TIMEOUT_S = 0.2
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs ptys and SIGTERM")
both_lines = pytest.mark.parametrize("name", ["supply", pytest.param("scanner1", marks=on_posix)])


def bench_utc(station):
    return request(station, "utc")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("Served bench")
    with served(folder, "group-e", "--speed", SPEED, "--timeout", TIMEOUT_S) as bench:
        yield bench


@pytest.fixture
def bench(shared):
    yield shared
    shared.clear_faults()


@pytest.fixture
def clock(bench):
    with closing(served_surroundings(bench.parsed)) as surroundings:
        yield surroundings.clock


def connect(bench, name, timeout_s=5):
    resource = visa_opener(bench.parsed)(bench.parsed.instruments[name].address)
    resource.read_termination = resource.write_termination = "\n"
    resource.encoding, resource.timeout = "latin-1", timeout_s * 1000
    return resource


def times_out(resource, command):
    resource.timeout = TIMEOUT_S * 1000
    with pytest.raises(VisaIOError, match="TMO"):
        resource.query(command)
    resource.timeout = 5000


def port_of(bench, name):
    return ("127.0.0.1", int(bench.parsed.instruments[name].address.split("::")[2]))


@pytest.mark.parametrize("plan", ["life", "screening", "thermal-shock"])
def test_the_station_fits_the_shipped_plans(bench, plan):
    checked = preflight(prepare(plan, "group-e", str(bench.station)), time.time())
    checked.require_passed(None)


@on_posix
def test_the_pty_speaks_cr_lf_and_outlives_a_killed_client(bench):
    link = bench.folder / "scanner1.pty"
    assert bench.parsed.instruments["scanner1"].address == f"ASRL{link}::INSTR"
    script = "import serial, sys; p = serial.Serial(sys.argv[1]); p.write(b'*ID'); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", script, link], **pipes) as client:
        client.stdout.readline()
        client.kill()
    with connect(bench, "scanner1") as scanner:
        assert scanner.query("\x03*OPC?") == "1\r"


def test_one_port_serves_several_connections_and_keeps_their_lines_apart(bench):
    with socket.create_connection(port_of(bench, "supply"), 5) as first:
        first.sendall(b"*OP")
        with connect(bench, "supply") as second:
            assert second.query("*IDN?").startswith("Keysight")
        first.sendall(b"C?\n")
        assert first.recv(100) == b"1\n"


@both_lines
def test_a_lost_reply_never_comes(bench, name):
    with connect(bench, name) as resource:
        bench.inject(Fault("timeout", name))
        times_out(resource, "*IDN?")
        assert resource.query("*OPC?").strip() == "1"


@both_lines
@pytest.mark.parametrize("kind", ["late", "split"])
def test_a_late_reply_or_its_rest_answers_the_next_query(bench, name, kind):
    with connect(bench, name) as resource:
        whole = resource.query("*IDN?")
        bench.inject(Fault(kind, name))
        times_out(resource, "*IDN?")
        stale = resource.query("*OPC?")
        assert whole.endswith(stale)
        assert (stale == whole) == (kind == "late")
        assert resource.read().strip() == "1"


def test_a_late_reply_dies_with_its_socket(bench):
    bench.inject(Fault("late", "supply"))
    with connect(bench, "supply") as first:
        times_out(first, "*IDN?")
    with connect(bench, "supply") as second:
        assert second.query("*OPC?") == "1"


@on_posix
def test_a_late_reply_comes_unasked_to_a_reopened_serial_port(bench):
    bench.inject(Fault("late", "scanner1"))
    with connect(bench, "scanner1") as first:
        first.write("*IDN?")
    with connect(bench, "scanner1") as second:
        assert "34970A" in second.read()


def test_a_garbled_reply_is_not_the_true_one(bench):
    with connect(bench, "supply") as supply:
        whole = supply.query("*IDN?")
        bench.inject(Fault("garble", "supply"))
        assert supply.query("*IDN?") != whole


@pytest.mark.parametrize(("kind", "unit"), [("drop", "C"), ("power_cycle", "F")])
def test_a_dead_instrument_hangs_up_and_refuses_for_its_bench_minutes(bench, clock, kind, unit):
    with connect(bench, "shock") as before:
        assert before.query(":UNIT:TEMPERATURE C\n:UNIT:TEMPERATURE?") == "C"
        bench.inject(Fault(kind, "shock", minutes=2))
        with pytest.raises(ConnectionError):
            before.query("*IDN?")
    clock.sleep(119)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(port_of(bench, "shock"), 5)
    clock.sleep(2)
    with connect(bench, "shock") as after:
        assert after.query(":UNIT:TEMPERATURE?") == unit


@on_posix
def test_a_dropped_serial_line_is_silent_and_then_works_without_reopening(bench):
    with connect(bench, "scanner1") as scanner:
        bench.inject(Fault("drop", "scanner1"))
        times_out(scanner, "*IDN?")
        bench.clear_faults()
        assert scanner.query("*OPC?") == "1\r"


def test_a_swapped_unit_answers_at_the_same_address(bench):
    with connect(bench, "supply") as supply:
        first = supply.query("*IDN?")
    bench.inject(Fault("swap", "supply"))
    with connect(bench, "supply") as supply:
        assert supply.query("*IDN?").split(",")[2] != first.split(",")[2]


def test_a_bad_request_is_refused_and_the_server_goes_on(bench):
    with pytest.raises(ValueError, match="needs an instrument"):
        bench.inject(Fault("drop", "nothing"))
    host, port = bench.parsed.simulation.control.split(":")
    with socket.create_connection((host, int(port)), 5) as control:
        for line in (b"\xff\n", b"3\n", b"[]\n", b'["mount"]\n', b'["sleep", 1]\n'):
            control.sendall(line)
            assert control.recv(1000).startswith(b'{"error"')


def test_time_runs_on_by_itself_with_only_instruments_and_onlookers_connected(bench):
    with connect(bench, "supply") as supply:
        supply.query("*IDN?")
        started, first = time.monotonic(), bench_utc(bench.parsed)
        time.sleep(0.2)
        passed_s = bench_utc(bench.parsed) - first
        assert 0.19 * SPEED < passed_s < (time.monotonic() - started + 0.05) * SPEED


def test_a_controller_holds_time_to_its_sleeps_and_its_measurements(bench, clock):
    first = clock.monotonic()
    time.sleep(0.1)
    assert clock.monotonic() == first
    clock.sleep(60)
    assert clock.monotonic() == pytest.approx(first + 60)
    with connect(bench, "meter") as meter:
        meter.query("CONF:FRES;:FRES:NPLC 100;:READ?")
    assert clock.monotonic() - first == pytest.approx(64, abs=0.01)
    assert clock.utc() == bench_utc(bench.parsed)


def test_sleeps_are_paced_to_the_speed(clock):
    started = time.monotonic()
    for _ in range(500):
        clock.sleep(SPEED / 1000)
    assert time.monotonic() - started > 0.45
    assert clock.longest_sleep_s == SPEED / 4


def test_the_date_goes_on_from_one_controller_to_the_next(bench):
    with closing(served_surroundings(bench.parsed)) as first:
        first.clock.sleep(1000)
        left_at, started = first.clock.utc(), time.monotonic()
    with closing(served_surroundings(bench.parsed)) as second:
        assert 0 < second.clock.utc() - left_at <= (time.monotonic() - started) * SPEED


def test_the_ledger_shows_an_output_by_the_time_it_reads_back(bench):
    with connect(bench, "supply") as supply:
        for state in (1, 0, 1, 0):
            asked_utc = time.time()
            supply.query(f"OUTP {state};OUTP?")
            truth = bench.truth()
            assert truth["outputs_on"] == state
            assert truth["outputs_changed_wall_utc"] >= asked_utc
    assert bench.fresh_truth()["bench_s"] > truth["bench_s"]


def test_a_folder_is_served_by_one_server(bench):
    second = kelvinbench("sim", "serve", "--lot", "group-e", "--out", bench.folder)
    assert second.returncode == 2
    assert "served already" in second.stderr


@pytest.mark.slow
def test_a_run_rides_out_faults_and_its_record_agrees_with_the_ledger(tmp_path):
    lot, plan = write_lot(tmp_path, quantity=3), write(tmp_path, "plan.toml", SHORT_LIFE)
    script = '[[fault]]\nat_hours = 0\nkind = "late"\ntarget = "scanner1"\nreadings_only = true\n'
    script += '[[fault]]\nat_hours = 2\nkind = "alarm"\ntarget = "oven"\nminutes = 3\n'
    faults = ("--faults-per-day", 12, "--fault-file", write(tmp_path, "faults.toml", script))
    with served(tmp_path, lot, "--speed", SPEED, "--timeout", 0.3, *faults) as bench:
        out = tmp_path / "run"
        run = kelvinbench("run", plan, "--lot", lot, "--station", bench.station, "--out", out)
        truth = bench.fresh_truth()
    assert run.returncode == 0, run.stdout + run.stderr
    first, *later = truth["faults"]
    assert first["kind"] == "late"
    hours = [fault["at_hours"] - first["at_hours"] for fault in later if fault["minutes"] == 3]
    assert pytest.approx(2) in hours
    assert table(out, "events").message.str.contains("no reply to 'READ").any()
    assert (truth["violations"], truth["outputs_on"]) == ([], 0)
    assert truth["chamber_setpoint_c"] == pytest.approx(22)
    readings = table(out, "readings")
    assert 8 <= readings.stress_hours.max() + 1e-6 <= truth["stress_hours"] < 8.5
    assert len(readings) == 9
    for row in readings.itertuples():
        at_s = row.time_utc - truth["origin_utc"] + 0.001
        true_ohm = [ohm for when_s, ohm in truth["measured"][row.serial] if when_s <= at_s][-1]
        assert row.resistance_ohm == pytest.approx(true_ohm, rel=25e-6)


def test_a_killed_server_leaves_the_clock_running_and_can_be_continued(tmp_path):
    with served(tmp_path, "group-e", "--speed", SPEED, "--seed", 7) as first:
        station = first.station.read_text(encoding="utf-8")
        surroundings = served_surroundings(first.parsed)
        clock = surroundings.clock
        with connect(first, "oven") as oven:
            oven.query(":SOURCE:CLOOP1:SPOINT 257\n*IDN?")
        clock.sleep(5000)
        first.fresh_truth()
        aged = first.fresh_truth()
        clock.sleep(2000)
        last_utc = clock.utc()
        first.process.kill()
        first.process.wait()
    clock.sleep(0.1)
    assert 0.1 <= clock.utc() - last_utc < 5
    assert clock.longest_sleep_s == 0.25
    surroundings.technician.hands.unload(["1"])
    surroundings.close()
    with pytest.raises(InputError, match="sim serve"):
        served_surroundings(first.parsed)

    other = kelvinbench("sim", "serve", "--lot", "group-a", "--out", first.folder)
    assert other.returncode == 2
    assert "another lot" in other.stderr

    with served(tmp_path, "group-e", "--speed", 1) as second:
        assert second.station.read_text(encoding="utf-8") == station
        assert bench_utc(second.parsed) > clock.utc()
        truth = second.truth()
        assert truth["parts"] == aged["parts"]
        assert truth["chambers"]["oven"]["load_c"] == pytest.approx(125, abs=0.1)


@on_posix
def test_in_real_time_a_controller_does_not_hold_the_bench_and_sigterm_ends_it(tmp_path):
    with served(tmp_path, "group-e", "--real-time") as bench:
        with closing(served_surroundings(bench.parsed)) as surroundings:
            assert isinstance(surroundings.clock, RealClock)
            assert bench.truth()["controllers"] == 1
            first = bench_utc(bench.parsed)
            eventually(lambda: bench_utc(bench.parsed) > first + 0.1, 5)
            with connect(bench, "meter") as meter:
                meter.query("CONF:FRES;:READ?")
            assert -0.3 < bench_utc(bench.parsed) - time.time() < 0.01
        bench.process.terminate()
        assert bench.process.wait(10) == 0
    assert not Path(bench.folder / "scanner1.pty").is_symlink()


def test_a_bad_fault_file_is_refused_before_a_station_is_written(tmp_path):
    faults = write(tmp_path, "f.toml", '[[fault]]\nat_hours = 1\nkind = "trip"\ntarget = "oven"\n')
    out = tmp_path / "bench"
    refused = kelvinbench("sim", "serve", "--lot", "group-e", "--out", out, "--fault-file", faults)
    assert refused.returncode == 2
    assert "fault[1]: trip needs a supply" in refused.stderr
    assert not (out / "station.toml").exists()
