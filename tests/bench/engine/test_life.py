import os
import signal

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.job import shipped
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare, start

from support.benches import SERIES_LOT, SHORT_LIFE, Bench, attributes, table, write

WIRINGS = pytest.mark.parametrize("lot", [{}, SERIES_LOT], ids=["parallel", "series"])


@pytest.mark.parametrize("group", "abcdefghi")
def test_each_example_lot_is_screened_and_then_loaded(tmp_path, group):
    # Both plans pass their check as shipped. benchmarks/lots.py runs them at full length.
    shipped_screening = prepare("screening", f"group-{group}", "sim")
    preflight(shipped_screening, 0).require_passed(None)
    short = write(
        tmp_path,
        "short.toml",
        shipped_screening.plan_source.text.replace("cycles = 100", "cycles = 5"),
    )
    start(prepare(short, f"group-{group}", "sim"), tmp_path / "screening", "tester")
    assert attributes(tmp_path / "screening")["verdict"] == "accept"
    job = prepare("life", f"group-{group}", "sim", tmp_path / "screening")
    preflight(job, 0).require_passed(None)
    (tmp_path / "plan.toml").write_text(
        job.plan_source.text.replace("hours = 1000", "hours = 4").replace("100, 250, 500", "2")
    )
    job = prepare(str(tmp_path / "plan.toml"), f"group-{group}", "sim", tmp_path / "screening")
    start(job, tmp_path / "life", "tester")
    assert attributes(tmp_path / "life")["verdict"] == "accept"
    screened = table(tmp_path / "screening", "parts").set_index("serial").disposition
    drawn = table(tmp_path / "life", "parts").serial
    assert screened[drawn].tolist() == ["pass"] * 20
    assert "not drawn" not in " ".join(table(tmp_path / "life", "events").message)


def test_the_maximum_voltage_caps_the_load(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, resistance_ohm=100_000, max_voltage_v=75).run()
    assert bench.table("environment").voltage_v.max() == pytest.approx(75, abs=0.3)


def test_a_small_lot_is_tested_whole_as_a_departure(tmp_path):
    bench = Bench.of(
        tmp_path, SHORT_LIFE.replace("[reading]", "[sample]\nparts=20\nscreened=true\n[reading]")
    ).run()
    assert len(bench.table("parts")) == 6
    assert "not drawn from a passed screening" in " ".join(bench.table("events").message)
    assert "asks for 20 parts, and only 6" in " ".join(bench.table("events").message)


@WIRINGS
@pytest.mark.parametrize("mode", ["open", "short"])
def test_a_failed_part_is_taken_off_load_and_the_rest_go_on(tmp_path, lot, mode):
    bench = Bench.of(tmp_path, SHORT_LIFE, **lot)
    bench.sim.fail_part("3", mode, at_stress_hours=1)
    bench.run().assert_safe()
    parts = bench.table("parts").set_index("serial")
    assert parts.disposition.to_dict() == dict.fromkeys("12456", "pass") | {"3": "fail"}
    assert mode in parts.reason["3"]
    assert bench.table("removals")[["serial", "failure"]].to_numpy().tolist() == [["3", mode]]
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "reject")
    assert bench.attributes["stress_hours"] == 8 <= bench.sim.truth()["stress_hours"]


def test_an_open_that_the_supply_cannot_see_is_confirmed_at_the_inspection(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, resistance_ohm=100_000, max_voltage_v=75)
    bench.sim.fail_part("2", "open", at_stress_hours=1)
    readings = bench.run().table("readings").query("serial == '2' and inspection == 1")
    assert readings.status_as_read.tolist() == ["unconfirmed", "open"]
    assert readings.status.tolist() == ["superseded", "open"]
    assert readings.resistance_ohm.isna().all()


def test_a_shifted_part_rejects_the_lot(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.sim.fail_part("5", "shift", at_stress_hours=6)
    parts = bench.run().table("parts").set_index("serial")
    assert parts.reason["5"].startswith("changed by")
    assert bench.attributes["verdict"] == "reject"


def test_a_lot_of_one_that_fails_ends_the_soak(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, quantity=1, resistance_ohm=49.9)
    bench.sim.fail_part("1", "open", at_stress_hours=1)
    bench.run().assert_safe()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "reject")
    assert bench.attributes["stress_hours"] < 4


def test_parts_beyond_one_scanner_are_read(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, quantity=65).run()
    bench.assert_safe()
    assert bench.table("readings").meter.nunique() == 3
    assert bench.attributes["verdict"] == "accept"


def under_load(truth):
    return truth["outputs_on"] and truth["stress_hours"] > 1


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot signal itself so")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGQUIT"])
def test_a_signal_leaves_the_bench_safe(tmp_path, name):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.when(under_load, lambda: os.kill(os.getpid(), signal.Signals[name])).run().assert_safe()
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("interrupted", "incomplete")
    assert 0.9 < bench.attributes["stress_hours"] <= bench.sim.truth()["stress_hours"]
    assert set(bench.table("parts").disposition) == {"incomplete"}


@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, KeyboardInterrupt, SystemExit])
def test_any_exception_leaves_the_bench_safe(tmp_path, error):
    def explode():
        raise error("boom")

    bench = Bench.of(tmp_path, SHORT_LIFE).when(under_load, explode).run()
    bench.assert_safe()
    assert bench.attributes["state"] == "interrupted"
    assert "boom" in (bench.out / "logs" / "error.log").read_text()


def test_an_existing_run_is_never_overwritten(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE).run()
    before = (bench.out / "run.h5").read_bytes()
    with pytest.raises(InputError, match="already holds a run"):
        bench.run()
    assert (bench.out / "run.h5").read_bytes() == before


def test_the_record_holds_the_inputs_and_the_instruments(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE).run()
    found = bench.attributes
    assert (found["format_version"], found["simulated"]) == (1, True)
    assert found["plan_toml"] == SHORT_LIFE
    assert found["lot_toml"] == (tmp_path / "lot.toml").read_text()
    assert found["station_toml"] == bench.job.station_source.text
    scanner = bench.table("instruments").query("name == 'scanner1'").iloc[-1]
    assert scanner.model == "34970A"
    assert scanner.calibration_due == str(bench.job.station.instruments["scanner1"].calibration_due)
    assert '"FRES:NPLC": 10.0' in scanner.settings


LOOK = '[[step]]\nkind = "manual"\nname = "Look"\n'


def failing(serial):
    return lambda prompt: prompt.kind == "check" and {"choice": "fail", "serials": [serial]}


@WIRINGS
def test_a_part_rejected_before_stress_is_left_off_the_board(tmp_path, lot):
    plan = SHORT_LIFE.replace("[[step]]", LOOK + "[[step]]", 1)
    bench = Bench.of(tmp_path, plan, **lot).answered_by(failing("2")).run()
    assert set(bench.table("readings").serial) == set("13456")
    assert (bench.attributes["verdict"], bench.attributes["judged"]) == ("accept", 5)


def test_a_part_that_cracks_under_stress_counts(tmp_path):
    plan = SHORT_LIFE.replace('[[step]]\nkind = "judge"', LOOK + '[[step]]\nkind = "judge"')
    found = Bench.of(tmp_path, plan).answered_by(failing("2")).run().attributes
    assert (found["verdict"], found["defective"], found["judged"]) == ("reject", 1, 6)


def test_a_part_off_load_gains_no_powered_hours(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE)
    bench.sim.fail_part("3", "short", at_stress_hours=1)
    last = bench.run().table("readings").query("inspection == 2").set_index("serial").powered_hours
    assert (last["3"], last["4"]) == pytest.approx((1, 6), abs=0.05)


def test_the_template_station_runs_as_a_simulation(tmp_path):
    station = shipped.examples()["station"].replace("CALIBRATION_DUE", "2100-01-01")
    bench = Bench.of(tmp_path, SHORT_LIFE, lambda _: station + "[simulation]\n").run()
    bench.assert_safe()
    assert bench.attributes["verdict"] == "accept"
