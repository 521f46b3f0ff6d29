import os
import signal
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import RunFolder, records as rec
from kelvinbench.data.record.verification import verify_run

from support.benches import (
    SHORT_LIFE,
    SHORT_SCREENING,
    Bench,
    attributes,
    command,
    eventually,
    kelvinbench,
    status,
    table,
    write,
    write_lot,
)
from support.dying import die_before


def assert_whole(bench, inspections):
    bench.assert_safe()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "accept")
    readings = bench.table("readings")
    assert sorted(zip(readings.inspection, readings.serial, strict=True)) == [
        (number, serial) for number in range(inspections) for serial in "123456"
    ]
    assert verify_run(RunFolder(bench.out)).problems == []


@pytest.mark.parametrize("plan", [SHORT_LIFE, SHORT_SCREENING], ids=["life", "screening"])
@settings(max_examples=12, suppress_health_check=[HealthCheck.differing_executors])
@given(deaths=st.lists(st.integers(1, 45), min_size=1, max_size=4), hours_away=st.floats(0, 30))
def test_a_run_ends_whole_wherever_it_died(tmp_path_factory, plan, deaths, hours_away):
    bench = Bench.of(tmp_path_factory.mktemp("died"), plan)
    for attempt, writes in enumerate([*deaths, 10**9]):
        left = [writes]

        def doomed(records, left=left):
            left[0] -= 0.02 if isinstance(records[0], rec.Environment) else 1
            return left[0] <= 0

        with pytest.MonkeyPatch.context() as patch:
            die_before(patch, doomed)
            if (bench.resume() if attempt else bench.run()).ending.state == "complete":
                break
        bench.sim.advance(hours_away * 3600)
    truth, found = bench.sim.truth(), bench.attributes
    if plan == SHORT_LIFE:
        assert_whole(bench, inspections=3)
        assert found["stress_hours"] == 8 <= truth["stress_hours"]
        assert found["powered_hours"] == pytest.approx(6)
    else:
        assert_whole(bench, inspections=2)
        assert found["cycles"] == 3 <= truth["chambers"]["shock"]["shock_cycles"]
        assert len(bench.table("manual_checks")) == 1


def test_a_half_done_inspection_is_finished(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    with pytest.MonkeyPatch.context() as patch:
        die_before(
            patch,
            lambda r: isinstance(r[0], rec.Reading) and (r[0].inspection, r[0].serial) == (1, "4"),
        )
        bench.run()
    assert (status(bench.out)["state"], status(bench.out)["cause"]) == ("interrupted", "crash")
    bench.sim.advance(7200)
    assert_whole(bench.resume(), inspections=3)
    assert bench.table("checks").query("inspection == 1").moment.tolist() == [
        "before",
        "before",
        "resumed",
        "after",
    ]
    gap = bench.table("gaps").iloc[0]
    assert (gap.unobserved_hours, gap.possible_exposure_hours) == pytest.approx((2, 2), abs=0.02)


def test_a_load_found_on_is_recorded_and_its_hours_are_not_counted(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kelvinbench.station.Rig.make_safe", lambda *_: {})  # the PC lost power
        die_before(patch, lambda r: getattr(r[0], "stress_hours", 0) > 1)
        bench.run()
    bench.sim.advance(5 * 3600)
    assert_whole(bench.resume(), inspections=3)
    gap = bench.table("gaps").iloc[0]
    assert "supply:2 ON at" in gap.found
    assert gap.possible_exposure_hours == pytest.approx(5, abs=0.05)
    assert (bench.attributes["stress_hours"], round(bench.sim.truth()["stress_hours"])) == (8, 13)


def test_a_stop_that_was_confirmed_safe_adds_no_possible_exposure(tmp_path):
    bench = Bench.of(tmp_path, SHORT_SCREENING)
    bench.when(
        lambda t: t["chambers"]["shock"]["shock_cycles"] == 2,
        lambda: signal.raise_signal(signal.SIGINT),
    ).run()
    bench.sim.advance(10 * 3600)
    assert_whole(bench.resume(), inspections=2)
    gap = bench.table("gaps").iloc[0]
    assert (gap.unobserved_hours, gap.possible_exposure_hours) == pytest.approx((10, 0), abs=0.03)
    assert "first five shock cycles" in " ".join(bench.table("events").message)
    with pytest.raises(InputError, match="is complete"):
        bench.resume()


def test_a_new_station_file_may_not_move_the_parts(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.when(lambda t: t["stress_hours"] > 1, lambda: signal.raise_signal(signal.SIGINT)).run()
    text = bench.job.station_source.text
    with pytest.raises(InputError, match="another board"):
        bench.resume(
            station=Path(write(tmp_path, "new.toml", text.replace("boards.A", "boards.B")))
        )
    with pytest.raises(InputError, match="simulation"):
        bench.resume(station=Path(write(tmp_path, "new.toml", text.replace("[simulation]", ""))))
    assert_whole(bench.resume(station=Path(write(tmp_path, "new.toml", text + "# mended\n"))), 3)
    assert bench.table("station_changes").station_toml[0].endswith("# mended\n")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.slow
def test_a_simulated_run_is_killed_paused_and_resumed_from_the_command_line(tmp_path):
    run, plan = (
        tmp_path / "run",
        write(tmp_path, "p.toml", SHORT_LIFE.replace("hours = 8", "hours = 600")),
    )
    first = command("run", plan, "--lot", write_lot(tmp_path), "--station", "sim", "--out", run)
    with subprocess.Popen(first, stdout=subprocess.DEVNULL) as engine:
        eventually(lambda: status(run).get("stress_hours", 0) > 4)
        engine.kill()
    assert status(run)["state"] == "interrupted"
    with subprocess.Popen(command("resume", run), stdout=subprocess.DEVNULL) as engine:
        eventually(lambda: status(run)["live"])
        paused = kelvinbench("pause", run, "--operator", "QA", "--reason", "door seal")
    assert (paused.returncode, engine.returncode) == (0, 3)
    assert (attributes(run)["state"], attributes(run)["state_reason"]) == (
        "paused",
        "By QA: door seal",
    )
    assert kelvinbench("resume", run).returncode == 0
    assert (attributes(run)["stress_hours"], len(table(run, "readings"))) == (600, 18)
    assert kelvinbench("abort", run).returncode == 2
    assert "oven > ':SOURCE" in (run / "logs" / "traffic.log").read_text()


def test_a_stopped_run_is_aborted_for_good(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.when(lambda t: t["stress_hours"] > 1, lambda: signal.raise_signal(signal.SIGINT)).run()
    assert kelvinbench("abort", bench.out, "--reason", "wrong lot").returncode == 0
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("aborted", "incomplete")
    assert kelvinbench("resume", bench.out).returncode == 2
