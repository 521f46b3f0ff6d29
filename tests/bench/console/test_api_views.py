"""The overview and the series, from journals written for the purpose."""

import os
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from kelvinbench.console import zone
from kelvinbench.console.operations import Console
from kelvinbench.console.thinning import GAP_AFTER_S, thin
from kelvinbench.data.errors import InputError
from kelvinbench.data.record import Journal, RunFolder, records as rec
from kelvinbench.data.record.hdf5 import publish_once
from kelvinbench.engine.first_records import first_records
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare
from kelvinbench.service.workspace import Workspace

from support.benches import eventually

START = 1.7e9


def write_run(path, *records, **header):
    job = prepare("life", "group-a", "sim")
    first, *rest = first_records(job, preflight(job, START), "Ada", "", START)
    path.mkdir(parents=True)
    Journal.create(path / "journal.sqlite", [replace(first, **header), *rest, *records]).close()
    return RunFolder(path)


def logged(minute, celsius=70.0, status="ok"):
    hours = minute / 60
    return rec.Environment(START + 60 * minute, "main", hours, hours, celsius, 70, 70, 1, 1, status)


def test_the_overview_says_what_needs_a_person_whatever_is_damaged(tmp_path):
    runs = tmp_path / "runs"
    write_run(runs / "crashed", station_name="One")
    write_run(runs / "old" / "a~b", rec.StateChange(START, "complete"), imported=True)
    soak = rec.StepStarted(START, "3:100.0", "Soak", 1000)
    quiet = write_run(runs / "quiet", soak, logged(600, 90, "out_of_band"), station_name="Two")
    os.utime(quiet.journal, (START, START))
    write_run(runs / "damaged").journal.write_bytes(b"not a database" * 100)
    write_run(runs / "odd", cells=[])
    console = Console(Workspace(tmp_path))
    with quiet.lock():
        seen = console.overview()
    assert [(need.kind, need.run) for need in seen.needs] == [
        ("unsafe", "crashed"),
        ("fault", "crashed"),
        ("fault", "quiet"),
        ("stale", "quiet"),
        ("damaged", None),
        ("damaged", None),
    ]
    assert [(s.name, s.state) for s in seen.stations] == [
        ("One", "unsafe"),
        ("Two", "running"),
    ]
    run = seen.stations[1].run
    assert (run.progress, run.next_inspection_hours) == (0.01, 100)
    assert run.next_inspection_utc == START + 100 * 3600
    assert console.run("old~a~b").station is None


def test_a_series_joins_the_published_log_to_what_came_after(tmp_path):
    folder = write_run(tmp_path / "runs" / "a", *(logged(minute) for minute in range(1000)))
    publish_once(folder)
    console = Console(Workspace(tmp_path))
    assert console.series("a").cells[0].rows == 1000
    with Journal(folder.journal) as journal:
        journal.append(*(logged(m, 81 if m == 1234 else 70) for m in range(1010, 2000)))
    (cell,) = console.series("a", buckets=10).cells
    trace = cell.traces["temperature_c"]
    assert (cell.rows, len(trace.values) < 30) == (1990, True)
    assert trace.time_utc[trace.values.index(81)] == START + 60 * 1234
    gap = trace.values.index(None)
    assert trace.time_utc[gap - 1 : gap + 2 : 2] == [START + 60 * 999, START + 60 * 1010]
    assert (cell.bands[0].low, cell.bands[0].high) == (68, 72)
    assert console.series("a", START + 60, START + 300).cells[0].rows == 5


_ROWS = st.tuples(st.sampled_from([0, 60, 60, 60, 900]), st.sampled_from([np.nan, *range(9)]))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(_ROWS, min_size=1, max_size=80), st.integers(1, 8))
def test_thinning_keeps_the_extremes_and_draws_across_no_gap(rows, buckets):
    steps, values = np.array(rows, dtype=float).T
    times = np.cumsum(steps + 1)
    trace = thin(times, values, np.array([]), buckets)
    if np.isnan(values).all():
        assert trace is None
        return
    drawn = [value for value in trace.values if value is not None]
    assert (min(drawn), max(drawn)) == (np.nanmin(values), np.nanmax(values))
    assert len(drawn) <= 4 * buckets + 2
    for n in range(len(trace.values) - 1):
        if None not in trace.values[n : n + 2]:
            under = (times >= trace.time_utc[n]) & (times <= trace.time_utc[n + 1])
            assert not np.isnan(values[under]).any()
            assert np.diff(times[under]).max() <= GAP_AFTER_S


def test_a_bench_is_unsafe_until_a_person_confirms_it_and_again_if_it_reports(tmp_path):
    ended = rec.StateChange(START, "aborted", safe=False)
    run = write_run(tmp_path / "runs/a", ended, station_name="One")
    write_run(tmp_path / "runs/crashed", station_name="Two")
    console = Console(Workspace(tmp_path))
    console.note("a", "Ada", "looking into it")
    assert [station.state for station in console.overview().stations] == ["unsafe", "unsafe"]
    for refused in (("crashed", "Ada", "supply off"), ("a", "Ada", " ")):
        with pytest.raises(InputError):
            console.confirm_safe(*refused)

    console.confirm_safe("a", "Ada", "supply off")
    eventually(lambda: [run.id for run in console.unsafe_runs()] == ["crashed"])
    assert console.events("a").events[0].message == "Ada: made the bench safe by hand: supply off"
    with run.lock_journal(wait_s=30), Journal(run.journal) as journal:
        journal.append(rec.Event(START, "guard", "The supply does not answer."))
    assert console.run("a").unsafe


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="The time zone cannot be set here.")
def test_the_services_offsets_change_at_the_second_that_its_clocks_do(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        found = zone.offsets(START, START + 365 * 86_400)
    time.tzset()
    # 01:00 UTC on 31 March and 27 October 2024.
    assert found == [(START, 3600), (1_711_846_800, 7200), (1_729_990_800, 3600)]
