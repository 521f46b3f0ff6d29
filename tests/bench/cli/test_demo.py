"""The demo, which is also the shipped life test at its full length."""

import json

import numpy as np
import pytest

from kelvinbench.data.record import History, JournalReader, RunFolder
from kelvinbench.job.job import job_of
from kelvinbench.virtual.in_process import simulated_surroundings

from support.benches import Bench, kelvinbench, table


def test_the_demo_screens_and_life_tests_a_lot(tmp_path):
    done = kelvinbench("demo", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Verdict: ACCEPT (simulated)") == 2
    assert str(tmp_path / "life" / "run.h5") in done.stdout
    for run in ("screening", "life"):
        assert str(tmp_path / run / "report.html") in done.stdout
        assert "SIMULATED" in (tmp_path / run / "report.html").read_text(encoding="utf-8")
    assert len(table(tmp_path / "screening", "parts")) == 100
    assert_agrees_with_the_ledger(tmp_path / "life")
    found = json.loads(kelvinbench("status", tmp_path / "life", "--json").stdout)
    assert (found["state"], found["verdict"], found["stress_hours"]) == ("complete", "accept", 1000)
    assert kelvinbench("demo", "--out", tmp_path).returncode == 2


def assert_agrees_with_the_ledger(run):
    with JournalReader(RunFolder(run).journal) as journal:
        job = job_of(History(journal))
        bench = Bench(job, simulated_surroundings(job, journal.checkpoint()), run)
    truth, readings, log = bench.sim.truth(), bench.table("readings"), bench.table("environment")
    bench.assert_safe()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "accept")
    assert readings.groupby("inspection").stress_hours.max().tolist() == [0, 100, 250, 500, 1000]
    assert readings.groupby("serial").size().tolist() == [5] * 20
    assert readings.temperature_c.between(19, 25).all()
    assert readings.offset_compensated.all()
    assert set(readings.range_ohm) == {1000}
    assert 1000 <= truth["stress_hours"] < 1002
    assert bench.attributes["powered_hours"] == pytest.approx(750)
    assert 750 <= truth["powered_hours"] < 751
    assert truth["hot_switches"] == 0
    for reading in readings[readings.inspection == 4].itertuples():
        part = truth["parts"][reading.serial]
        warmed = 1 + part["tcr_ppm_per_c"] * 1e-6 * (reading.temperature_c - 22)
        assert reading.resistance_ohm == pytest.approx(part["resistance_ohm"] * warmed, rel=4e-5)
    counted = log[log.status == "ok"]
    assert len(counted) == 60_000
    assert counted.temperature_c.between(68, 72).all()
    assert np.isclose(counted.voltage_v, 10, atol=0.05).sum() == 45_000
    assert (counted.voltage_v.abs() < 0.05).sum() == 15_000
    assert bench.table("checks").moment.tolist() == ["before", "after"] * 5
