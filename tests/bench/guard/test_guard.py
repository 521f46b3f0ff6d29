"""Real engines, really killed, on a bench in another process."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder
from kelvinbench.data.record.verification import verify_run
from kelvinbench.sim.faults import Fault
from kelvinbench.station.claims import Claims, address_key

from support.benches import (
    READ_ONLY,
    SHORT_LIFE,
    attributes,
    command,
    eventually,
    kelvinbench,
    status,
    table,
    write,
    write_lot,
)
from support.serving import served
from support.webhook import SECRET, Webhook

pytestmark = pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs Linux")
STEADY = (
    SHORT_LIFE.replace("hours = 8", "hours = 5000")
    .replace("[4]", "[]")
    .replace("off_minutes = 30", "")
)


@pytest.fixture
def bench(tmp_path):
    with served(tmp_path, write_lot(tmp_path), "--speed", 5000, "--timeout", 0.5) as made:
        yield made


def arguments(folder, station, plan=STEADY, out="run"):
    plan = write(folder, "plan.toml", plan)
    return ["run", plan, "--lot", folder / "lot.toml", "--station", station, "--out", folder / out]


@contextmanager
def loaded(folder, bench, more=""):
    station = write(folder, "station.toml", bench.station.read_text() + more)
    run = command(*arguments(folder, station))
    with subprocess.Popen(run, stdout=subprocess.DEVNULL, start_new_session=True) as engine:
        try:
            eventually(lambda: status(folder / "run").get("stress_hours", 0) > 0.1)
            assert bench.truth()["outputs_on"] == 1
            yield engine
        finally:
            engine.kill()


def guard_of(engine):
    children = Path(f"/proc/{engine.pid}/task/{engine.pid}/children").read_text().split()
    return int(children[0]) if children else None


def assert_made_safe(folder, bench):
    eventually(lambda: status(folder / "run")["safe"])
    truth = bench.fresh_truth()
    assert (truth["outputs_on"], truth["relays_closed"], truth["violations"]) == (0, 0, [])
    assert truth["chamber_setpoint_c"] == pytest.approx(22)
    assert status(folder / "run")["stress_hours"] <= truth["stress_hours"]
    eventually(lambda: attributes(folder / "run")["state"] == "interrupted")


def test_the_guard_outlives_a_killed_process_group_records_and_alerts(tmp_path, bench):
    with Webhook() as webhook:
        with loaded(tmp_path, bench, webhook.write_alerts_file(tmp_path)) as engine:
            os.killpg(engine.pid, signal.SIGKILL)
        assert_made_safe(tmp_path, bench)
        eventually(lambda: webhook.matching("The guard made the bench safe"))
    assert table(tmp_path / "run", "events").kind.iloc[-1] == "guard"
    assert verify_run(RunFolder(tmp_path / "run")).problems == []


def test_an_engine_that_hangs_is_ended(tmp_path, bench):
    with loaded(tmp_path, bench, "[guard]\nhang_timeout_s = 3\n") as engine:
        engine.send_signal(signal.SIGSTOP)  # as if a call never returned
        assert engine.wait(60) == -signal.SIGKILL
    assert_made_safe(tmp_path, bench)
    assert "hung" in status(tmp_path / "run")["reason"]


def test_a_dead_guard_is_replaced(tmp_path, bench):
    with loaded(tmp_path, bench) as engine:
        first = guard_of(engine)
        os.kill(first, signal.SIGKILL)
        eventually(lambda: guard_of(engine) not in (first, None))
    assert_made_safe(tmp_path, bench)


def test_the_guard_keeps_trying_a_supply_that_does_not_answer(tmp_path, bench):
    with loaded(tmp_path, bench) as engine:
        engine.send_signal(signal.SIGSTOP)
        bench.inject(Fault("drop", "supply"))
    eventually(
        lambda: "NOT CONFIRMED SAFE: switch off supply" in status(tmp_path / "run")["reason"]
    )
    assert (bench.truth()["outputs_on"], bench.truth()["relays_closed"]) == (1, 0)
    bench.clear_faults()
    assert_made_safe(tmp_path, bench)


def test_sigterm_is_handled_by_the_engine_itself(tmp_path, bench):
    with loaded(tmp_path, bench) as engine:
        guard = guard_of(engine)
        engine.terminate()
        assert engine.wait(60) == 3
    assert_made_safe(tmp_path, bench)
    assert "guard" not in list(table(tmp_path / "run", "events").kind)
    assert not Path(f"/proc/{guard}").exists()


@pytest.mark.slow
def test_a_second_run_is_refused_by_name_while_another_station_runs_beside(tmp_path, bench):
    respelt = write(
        tmp_path,
        "other.toml",
        bench.station.read_text().replace("TCPIP0::127.0.0.1", "tcpip::localhost"),
    )
    (tmp_path / "two").mkdir()
    with (
        loaded(tmp_path, bench),
        served(tmp_path / "two", tmp_path / "lot.toml", "--speed", 20000) as other,
    ):
        refused = kelvinbench(*arguments(tmp_path, respelt, out="second"))
        assert (refused.returncode, (tmp_path / "second").exists()) == (2, False)
        assert f"in use by the run {tmp_path / 'run'} (process" in refused.stderr
        assert kelvinbench("resume", tmp_path / "run").returncode == 2
        assert (
            kelvinbench(*arguments(tmp_path, other.station, SHORT_LIFE, "beside")).returncode == 0
        )
        assert bench.truth()["outputs_on"] == 1
        assert kelvinbench("abort", tmp_path / "run").returncode == 0
    assert (status(tmp_path / "run")["state"], bench.truth()["outputs_on"]) == ("aborted", 0)


def test_one_serial_port_under_two_names_is_one_claim(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "tty")
    with Claims("the first") as first, Claims("the second") as second:
        first.take(address_key(f"ASRL{tmp_path}/tty::INSTR"), "it")
        with pytest.raises(InputError, match="in use by the first"):
            second.take(address_key(f"ASRL{tmp_path}/alias::INSTR"), "it")


@pytest.mark.slow
def test_alerts_tell_of_faults_failures_and_the_end_and_keep_their_secret(tmp_path):
    lot = write_lot(tmp_path)
    with Webhook() as webhook, served(tmp_path, lot, "--speed", 20000) as bench:
        text = bench.station.read_text() + webhook.write_alerts_file(tmp_path, heartbeat_minutes=1)
        bench.fail_part("2", "short", 1)
        done = kelvinbench(*arguments(tmp_path, write(tmp_path, "station.toml", text), SHORT_LIFE))
        assert done.returncode == 1
        assert webhook.matching("load fault")
        assert webhook.matching("Part 2 failed")
        assert webhook.matching(attributes(tmp_path / "run")["journal_hash"])
        assert webhook.pings
    files = [path for path in (tmp_path / "run").rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in path.read_bytes() for path in files)


def test_a_waiting_prompt_is_alerted_and_a_dead_alert_target_holds_nothing_up(tmp_path, bench):
    with Webhook() as webhook:
        webhook.hang()
        text = bench.station.read_text().replace("[simulation]", "[simulation]\ntechnician = false")
        station = write(tmp_path, "station.toml", text + webhook.write_alerts_file(tmp_path))
        run = command(*arguments(tmp_path, station))
        with subprocess.Popen(run, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as engine:
            try:
                eventually(lambda: webhook.requests)
                assert kelvinbench("answer", tmp_path / "run", "done").returncode == 0
                eventually(lambda: status(tmp_path / "run")["stress_hours"] > 0.1)
                assert not webhook.posts
                webhook.release()
                eventually(lambda: webhook.matching("Mount the parts"))
            finally:
                engine.terminate()


def test_broken_locks_do_not_keep_the_guard_from_its_work(tmp_path, bench, monkeypatch):
    monkeypatch.setenv("KELVINBENCH_CLAIMS", str(tmp_path / "claims"))
    with loaded(tmp_path, bench):
        (tmp_path / "claims").rename(tmp_path / "gone")
        (tmp_path / "claims").touch()
    assert_made_safe(tmp_path, bench)


@pytest.mark.slow
def test_a_gap_in_which_another_run_had_the_bench_is_all_possible_exposure(tmp_path, bench):
    with loaded(tmp_path, bench):
        assert kelvinbench("pause", tmp_path / "run").returncode == 0
    other = arguments(tmp_path, bench.station, READ_ONLY, "other")
    assert kelvinbench(*other, "--override", "its board is out").returncode == 0
    assert kelvinbench("abort", tmp_path / "run").returncode == 0
    gap = table(tmp_path / "run", "gaps").iloc[0]
    assert gap.possible_exposure_hours == gap.unobserved_hours > 0
    assert str(tmp_path / "other") in gap.found


def test_the_guard_keeps_the_time_of_a_bench_that_is_served_again(tmp_path):
    lot, options = write_lot(tmp_path), ("--speed", 5000, "--timeout", 0.5)
    with served(tmp_path, lot, *options) as first, loaded(tmp_path, first):
        first.process.kill()
        first.process.wait()
    with served(tmp_path, lot, *options) as second:
        eventually(lambda: status(tmp_path / "run")["safe"])
        eventually(lambda: "made the bench safe" in attributes(tmp_path / "run")["state_reason"])
        snapshot = json.loads((second.folder / "snapshot.json").read_bytes())
    events = table(tmp_path / "run", "events")
    logged_utc = table(tmp_path / "run", "environment").time_utc.max()
    assert logged_utc + 4000 < events.time_utc.iloc[-1] < snapshot["origin_utc"] + 1e6
