"""Each fault's response, checked against the simulator's ledger."""

import errno
import itertools
import os
import signal
import subprocess
import time
from dataclasses import replace

import pytest

from kelvinbench.data.record import Journal, RunFolder, hdf5
from kelvinbench.data.record.verification import verify_run
from kelvinbench.sim.faults import Fault
from kelvinbench.sim.physics.leads import Bundle

from support.benches import SERIES_LOT, SHORT_LIFE, SHORT_SCREENING, Bench, status


def named(value):
    return f"{value.kind}-{value.target}" if isinstance(value, Fault) else None


def after_hours(hours):
    return lambda truth: truth["stress_hours"] > hours


def after_a_cycle(truth):
    return truth["chambers"]["shock"]["shock_cycles"] >= 1


def with_fault(folder, fault, plan=SHORT_LIFE, when=None, **lot):
    bench = Bench.of(folder, plan, **lot)
    when = when or (after_hours(1) if plan == SHORT_LIFE else after_a_cycle)
    return bench.when(when, lambda: bench.sim.inject(fault))


def assert_true_and_accepted(bench):
    bench.assert_safe()
    truth, found = bench.sim.truth(), bench.attributes
    assert (found["state"], found["verdict"], found["defective"]) == ("complete", "accept", 0)
    assert found["stress_hours"] == found["planned_stress_hours"] <= truth["stress_hours"]
    assert found["powered_hours"] <= truth["powered_hours"]
    if found["planned_cycles"]:
        assert found["cycles"] == 3 <= truth["chambers"]["shock"]["shock_cycles"]
    for reading in bench.table("readings").query("status == 'ok'").itertuples():
        assert reading.resistance_ohm == pytest.approx(
            truth["parts"][reading.serial]["resistance_ohm"], rel=5e-4
        )


@pytest.mark.parametrize(
    ("fault", "event"),
    [
        *[
            (Fault(kind, target), "instrument_retry")
            for kind in ("timeout", "late", "split", "garble")
            for target in ("oven", "supply", "switch1")
        ],
        *[
            (Fault(kind, "scanner1", readings_only=True), "instrument_retry")
            for kind in ("timeout", "late", "split", "garble")
        ],
        *[
            (Fault("drop", target, 5), "instrument_lost")
            for target in ("oven", "supply", "switch1")
        ],
        *[(Fault("power_cycle", t, 2), "instrument_lost") for t in ("oven", "supply", "switch1")],
        (Fault("garble", "oven", 2), "instrument_lost"),
        (Fault("power_cycle", "supply", 0), "load_fault"),
        (Fault("excursion", "oven", 20, size=6), "out_of_band"),
        (Fault("excursion", "oven", 20, size=-9), "out_of_band"),
        (Fault("alarm", "oven", 5), "chamber_alarm"),
        (Fault("thermocouple_open", "oven", 5), "thermocouple_open"),
        (Fault("trip", "supply", 0), "load_fault"),
        (Fault("current_limit", "supply", 2), "load_fault"),
    ],
    ids=named,
)
def test_a_passing_fault_is_ridden_out(tmp_path, fault, event):
    bench = with_fault(tmp_path, fault).run()
    assert_true_and_accepted(bench)
    assert event in bench.event_kinds


@pytest.mark.parametrize(
    ("fault", "event", "lot"),
    [
        (Fault("excursion", "oven", size=-9), "out_of_band", {}),
        (Fault("never_arrives", "oven"), "chamber_never_arrived|out_of_band", {}),
        (Fault("over_temperature", "oven"), "over_temperature", {}),
        (Fault("alarm", "oven"), "chamber_alarm", {}),
        (Fault("thermocouple_open", "oven"), "thermocouple_open", {}),
        (Fault("trip", "supply"), "load_fault", {}),
        (Fault("current_limit", "supply"), "load_fault", {}),
        (Fault("stuck_closed", "switch1", channel=202), "stuck_relay", {}),
        (Fault("stuck_closed", "switch1", channel=202), "stuck_relay", SERIES_LOT),
        (Fault("stuck_open", "switch1", channel=202), "stuck_relay", {}),
        (Fault("stuck_open", "switch1", channel=202), "stuck_relay", SERIES_LOT),
        (Fault("broken_lead", "A", size=0, channel=3), "stuck_relay", {}),
        (Fault("broken_lead", "A", size=0, channel=3), "stuck_relay", SERIES_LOT),
        (Fault("meter_error", "scanner1", size=20_000), "check_standard_failed", {}),
        (Fault("drop", "scanner1"), "instrument_lost", {}),
    ],
    ids=named,
)
def test_a_lasting_fault_ends_safe_and_resumable_and_fails_no_part(tmp_path, fault, event, lot):
    bench = with_fault(tmp_path, fault, **lot).run()
    truth, events = bench.sim.truth(), bench.table("events")
    assert (truth["outputs_on"], truth["violations"]) == (0, [])
    assert truth["chamber_setpoint_c"] == pytest.approx(22)
    assert (status(bench.out)["state"], status(bench.out)["cause"]) == ("interrupted", "fault")
    assert events.kind.iloc[-3] in event.split("|")
    assert set(bench.table("parts").disposition) == {"incomplete"}
    bench.sim.clear_faults()
    bench.sim.advance(3600)
    assert_true_and_accepted(bench.resume())


@pytest.mark.parametrize(("target", "still_on"), [("supply", 1), ("switch1", 0), ("oven", 0)])
def test_one_lost_instrument_does_not_keep_the_others_from_their_safe_state(
    tmp_path, target, still_on
):
    bench = with_fault(tmp_path, Fault("drop", target)).run()
    truth = bench.sim.truth()
    assert truth["outputs_on"] == still_on
    assert (truth["relays_closed"] == 0) == (target != "switch1")
    assert (round(truth["chamber_setpoint_c"]) == 22) == (target != "oven")
    assert truth["powered_hours"] < 1.1
    assert bench.ending.safe is False
    assert f"NOT CONFIRMED SAFE: switch off {target}" in bench.attributes["state_reason"]


def test_a_swapped_instrument_is_refused_until_someone_answers_for_it(tmp_path):
    bench = with_fault(tmp_path, Fault("swap", "supply")).run()
    assert "wrong_instrument" in bench.event_kinds
    assert bench.resume().ending.state == "interrupted"
    assert_true_and_accepted(bench.resume(override="the old one burnt out"))
    assert bench.table("instruments").query("name == 'supply'").serial.nunique() == 2


@pytest.mark.parametrize("lot", [{}, SERIES_LOT], ids=["parallel", "series"])
def test_a_broken_sense_lead_is_not_an_open_part(tmp_path, lot):
    bench = with_fault(tmp_path, Fault("broken_lead", "A", size=1, channel=3), **lot)

    def mend(prompt):
        if "retest" in prompt.choices:
            bench.sim.clear_faults()
            return {"choice": "retest", "note": "lead mended"}
        return None

    assert_true_and_accepted(bench.answered_by(mend).run())
    assert "Check position 3 of board A (part 3)" in list(bench.table("prompts").title)


@pytest.mark.parametrize(
    "fault",
    [
        Fault("late", "shock"),
        Fault("drop", "switch1", 6),
        Fault("power_cycle", "shock", 0),
        Fault("power_cycle", "shock", 3),
        Fault("excursion", "shock", 45, size=8),
        Fault("thermocouple_open", "shock", 8),
        Fault("basket_stuck", "shock", 50),
        Fault("garble", "meter", readings_only=True),
    ],
    ids=named,
)
def test_a_shock_test_rides_out_a_passing_fault(tmp_path, fault):
    bench = with_fault(tmp_path, fault, SHORT_SCREENING).run()
    assert_true_and_accepted(bench)
    assert {"instrument_retry", "cycle_missed", "thermocouple_open"} & set(bench.event_kinds)
    assert (
        bench.table("cycles").query("counted == 1")[["cold_dwell_s", "hot_dwell_s"]] >= 1800
    ).all(axis=None)


def test_a_stuck_basket_stops_a_shock_test(tmp_path):
    bench = with_fault(tmp_path, Fault("basket_stuck", "shock"), SHORT_SCREENING).run()
    bench.assert_safe()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("interrupted", "incomplete")
    assert bench.attributes["cycles"] <= 1


@pytest.mark.parametrize("step_s", [-7200, 3600])
def test_a_stepped_wall_clock_changes_no_hours(tmp_path, step_s):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    clock = bench.surroundings.clock
    bench.when(after_hours(1), lambda: setattr(clock, "origin_utc", clock.origin_utc + step_s))
    assert_true_and_accepted(bench.run())
    assert bench.sim.truth()["stress_hours"] < 8.1
    assert bench.event_kinds.count("clock_jumped") == 1


@pytest.mark.skipif(os.name == "nt", reason="needs tzset")
def test_daylight_saving_is_no_event(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.surroundings.clock.origin_utc = 1_806_184_800  # 3 h before Europe's clocks go forward
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        times = bench.run().table("environment").time_utc
        assert time.localtime(times.iloc[0]).tm_isdst != time.localtime(times.iloc[-1]).tm_isdst
    time.tzset()
    assert times.diff().dropna().between(0, 180).all()
    assert "clock_jumped" not in bench.event_kinds


@pytest.mark.parametrize("plan", [SHORT_LIFE, SHORT_SCREENING], ids=["life", "shock"])
@pytest.mark.parametrize("monotonic_stops", [True, False], ids=["linux", "windows"])
def test_a_sleeping_computer_counts_nothing(tmp_path, plan, monotonic_stops):
    bench = Bench.of(tmp_path, plan)
    clock = bench.surroundings.clock

    def sleep():
        bench.sim.advance(3 * 3600)
        if monotonic_stops:
            clock.monotonic = lambda: bench.sim.now_s - 3 * 3600

    bench.when(after_hours(1) if plan == SHORT_LIFE else after_a_cycle, sleep)
    assert_true_and_accepted(bench.run())
    if plan == SHORT_LIFE:
        assert bench.sim.truth()["stress_hours"] == pytest.approx(11, abs=0.1)
        assert ("clock_jumped" if monotonic_stops else "unobserved") in bench.event_kinds
    else:
        assert bench.table("cycles").status.str.endswith("unobserved").sum() == 1


def test_a_journal_that_can_grow_no_more_stops_the_run_safely(tmp_path, monkeypatch):
    bench, journals, connect = Bench.of(tmp_path, SHORT_LIFE), [], Journal._connect
    bench.surroundings = replace(bench.surroundings, snapshot=None)  # sync each record
    monkeypatch.setattr(Journal, "_connect", lambda j: journals.append(connect(j)) or journals[-1])
    bench.when(after_hours(1), lambda: journals[-1].execute("PRAGMA max_page_count = 1"))
    bench.run().assert_safe()
    assert "disk is full" in bench.ending.reason
    assert status(bench.out)["state"] == "interrupted"
    assert_true_and_accepted(bench.resume())


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=30m", "tmpfs", disk]
    if os.name == "nt" or os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_really_full_disk_is_recorded_from_the_reserve(tmp_path, small_disk):
    def fill():
        with pytest.raises(OSError, match="No space"):
            (small_disk / "filler").write_bytes(bytes(40_000_000))

    bench = Bench.of(tmp_path, SHORT_LIFE).when(after_hours(1), fill)
    bench.out = small_disk / "run"
    bench.run().assert_safe()
    assert (status(bench.out)["state"], status(bench.out)["cause"]) == ("interrupted", "fault")
    assert {"low_disk", "record_failed"} <= set(bench.event_kinds)
    (small_disk / "filler").unlink()
    assert_true_and_accepted(bench.resume())
    assert verify_run(RunFolder(bench.out)).problems == []


def test_a_reader_that_locks_run_h5_as_on_windows_does_not_stop_the_test(tmp_path, monkeypatch):
    def held_open(*_):
        raise PermissionError(errno.EACCES, "in use by another process")

    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.when(after_hours(1), lambda: monkeypatch.setattr(hdf5, "_replace", held_open))
    assert_true_and_accepted(bench.when(after_hours(6), monkeypatch.undo).run())
    assert bench.event_kinds.count("publish_failed") == 1


def test_no_garbled_reply_is_stored_or_acted_on(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    clock, targets = (
        bench.surroundings.clock,
        itertools.cycle([None, "oven", None, "supply"] * 2 + [None]),
    )
    spared = itertools.cycle([0, 0, 1, 0, 0])

    def sleep(seconds):
        bench.sim.advance(seconds)
        if seconds > 30 and (target := next(targets)):
            bench.sim.inject(Fault("garble", target, size=next(spared)))

    clock.sleep = sleep
    assert_true_and_accepted(bench.run())
    assert "reply_outvoted" in bench.event_kinds
    assert not {"load_fault", "setpoint_changed"} & set(bench.event_kinds)
    log = bench.table("environment").query("status == 'ok'")
    assert log.chamber_c.between(69.8, 70.2).all()
    assert (log.voltage_v.between(9.95, 10.05) | log.voltage_v.between(-0.05, 0.05)).all()


def test_hours_that_a_part_may_have_missed_are_taken_back(tmp_path):
    plan = SHORT_LIFE.replace("hours = 8", "hours = 60")
    bench = Bench.of(tmp_path, plan, resistance_ohm=100_000, max_voltage_v=75)
    bench.when(
        after_hours(40), lambda: bench.sim.inject(Fault("stuck_open", "switch1", channel=203))
    )
    found = bench.run().attributes
    assert (found["state"], found["stress_hours"]) == ("interrupted", 28)
    assert "24.00 stress hours since the load was last proved" in found["state_reason"]
    bench.sim.clear_faults()
    assert_true_and_accepted(bench.resume())


def test_readings_from_a_faulty_meter_do_not_survive_a_stop(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    append, read = Journal.append, []

    def spoil(journal, *records):
        append(journal, *records)
        if getattr(records[0], "table", "") == "readings" and records[0].inspection == 2:
            read.append(records[0])
            if len(read) == 1:
                bench.sim.inject(Fault("meter_error", "scanner1", size=800))  # and none fails
            if len(read) == 4:
                signal.raise_signal(signal.SIGINT)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Journal, "append", spoil)
        bench.run().sim.clear_faults()
    assert_true_and_accepted(bench.resume())
    assert (bench.table("readings").status == "superseded").sum() == 4


@pytest.mark.parametrize("seed", range(6))
def test_a_day_of_many_passing_faults_is_ridden_out(tmp_path, seed):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.sim.advance(seed)
    bench.sim.inject_at_random(300)
    assert_true_and_accepted(bench.run())
    assert bench.sim.truth()["faults_injected"] > 50


def test_a_run_whose_folder_is_moved_stops_safely(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.when(after_hours(1), lambda: (bench.out.rename(tmp_path / "moved"), time.sleep(0.25)))
    bench.run().assert_safe()
    assert "was moved" in status(tmp_path / "moved")["reason"]
    bench.out = tmp_path / "moved"
    assert_true_and_accepted(bench.resume())


def test_a_load_that_is_not_confirmed_off_is_told_also_as_it_is_put_on(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.when(
        lambda truth: truth["powered_hours"] > 0,
        lambda: bench.sim.inject(Fault("drop", "supply", 5)),
    )
    assert_true_and_accepted(bench.run())
    assert bench.event_kinds.count("load_not_off") == 1


def test_no_channel_that_a_fault_left_closed_is_read_beside_another(tmp_path, monkeypatch):
    plan = SHORT_LIFE.replace("hours = 8", "hours = 1").replace("[4]", "[]")
    bench, joined = Bench.of(tmp_path, plan, **SERIES_LOT | {"quantity": 31}), []
    monkeypatch.setattr(Bundle, "applied_v", lambda sites: joined.append(sites.name) or 0.0)

    def leave_a_channel_closed():
        bench.sim.instruments["scanner2"].receive(b"ROUT:CLOS (@101,111)\n")
        bench.sim.inject(Fault("timeout", "oven"))

    assert_true_and_accepted(bench.when(after_hours(0.5), leave_a_channel_closed).run())
    assert joined == []
