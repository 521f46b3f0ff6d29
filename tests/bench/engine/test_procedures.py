"""The shipped plans, cut short. benchmarks/lots.py runs them at full length."""

import re
import signal
import time
from dataclasses import replace

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.data.record import JournalReader, RunFolder, records as rec
from kelvinbench.data.record.verification import verify_run
from kelvinbench.job import shipped
from kelvinbench.job.pre_flight import preflight
from kelvinbench.launch import prepare, start
from kelvinbench.sim.faults import Fault

from support.benches import SERIES_LOT, SHORT_LIFE, Bench, kelvinbench, status, table, write
from support.dying import die_before


def short(name):
    text = re.sub(r"(?m)^hours = \d+", "hours = 6", shipped.plans()[name])
    text = re.sub(r"(?m)^inspect_at_hours = \[.*\]", "inspect_at_hours = [2]", text)
    return re.sub(r"(?m)^cycles = \d+", "cycles = 3", text)


@pytest.mark.parametrize("name", shipped.plans())
def test_each_plan_resumes_after_kills_and_lists_its_departures(tmp_path, name):
    bench = Bench.of(tmp_path, short(name), quantity=10)
    for attempt in range(100):
        left = [25.0 + attempt]

        def doomed(records, left=left):
            left[0] -= 0.04 if isinstance(records[0], rec.Environment) else 1
            return left[0] <= 0

        with pytest.MonkeyPatch.context() as patch:
            die_before(patch, doomed)
            if (bench.resume() if attempt else bench.run()).ending.state == "complete":
                break
    bench.assert_safe()
    assert attempt > 0
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("complete", "accept")
    assert not bench.table("readings").duplicated(["serial", "inspection"]).any()
    departures = set(bench.table("events").query("kind == 'departure'").message)
    assert departures >= set(bench.job.plan.departures) > set()
    assert verify_run(RunFolder(bench.out)).problems == []


@pytest.mark.parametrize("name", shipped.plans())
def test_each_plan_passes_its_check_with_each_example_lot(name):
    for lot in shipped.lots():
        checked = preflight(prepare(name, lot, "sim"), time.time())
        if (name, lot) == ("accelerated-life", "group-i"):
            with pytest.raises(InputError, match=r"109.5 V .* is 75.*exceed_max_voltage"):
                checked.require_passed("no override helps")
        else:
            checked.require_passed(None)


def accelerated(folder, **lot):
    return Bench.of(folder, short("accelerated-life"), **{"quantity": 80} | lot)


@pytest.mark.parametrize("lot", [{}, SERIES_LOT], ids=["parallel", "series"])
def test_five_cells_run_at_once_each_with_its_own_load_and_clock(tmp_path, lot):
    bench = accelerated(tmp_path, **lot).run()
    bench.assert_safe()
    assert bench.table("parts").groupby("cell").size().tolist() == [15] * 5
    assert len({channel.instrument for c in bench.job.cells for channel in c.board.channels}) == 3
    asked = bench.table("conditions").set_index("cell")
    assert asked.power_fraction.tolist() == [0, 0.7, 1.2, 1.5, 0]
    assert asked.chamber.tolist() == ["oven"] * 4 + ["oven2"]
    counted = bench.table("environment").query("status == 'ok'").groupby("cell")
    assert counted.time_utc.max().max() - counted.time_utc.min().min() < 12 * 3600
    for cell, rows in counted:
        truth = bench.sim.truth()["boards"][cell]
        assert rows.stress_hours.max() == 6 <= truth["stress_hours"] < 6.9
        assert rows.powered_hours.max() == pytest.approx(4.5 * (asked.power_fraction[cell] > 0))
        assert rows.powered_hours.max() <= truth["powered_hours"]
        assert rows.temperature_c.sub(asked.temperature_c[cell]).abs().max() <= 2


def test_overload_past_the_maximum_voltage_runs_when_asked_for(tmp_path):
    plan = short("accelerated-life").replace(
        "exceed_max_voltage = false", "exceed_max_voltage = true"
    )
    log = Bench.of(tmp_path, plan, max_voltage_v=9).run().table("environment")
    assert log.groupby("cell").voltage_v.max()[["70C-70", "70C-150"]].round(1).tolist() == [
        8.4,
        12.2,
    ]


def under_way(truth):
    return truth["boards"]["70C-70"]["powered_hours"] > 0.5


@pytest.mark.parametrize("trouble", ["drop", "short"])
def test_one_cells_passing_trouble_costs_the_others_no_minute(tmp_path, trouble):
    bench = accelerated(tmp_path)
    if trouble == "drop":
        bench.when(under_way, lambda: bench.sim.inject(Fault("drop", "supply2", 10)))
    else:
        bench.sim.fail_part(bench.job.serials["70C-120"][0], "short", at_stress_hours=1)
    log = bench.run().table("environment")
    troubled = log[~log.status.isin(["ok", "ramping", "settling", "waiting"])]
    assert set(troubled.cell) == {"70C-120"}
    assert log.groupby("cell").stress_hours.max().tolist() == [6] * 5
    assert bench.sim.truth()["violations"] == []


def test_a_lasting_fault_holds_its_chamber_while_the_other_reaches_its_inspection(tmp_path):
    bench = accelerated(tmp_path)
    bench.when(under_way, lambda: bench.sim.inject(Fault("trip", "supply2"))).run()
    bench.assert_safe()
    hours = {cell["name"]: cell["stress_hours"] for cell in status(bench.out)["cells"]}
    assert hours.pop("155C-0") == 2
    assert all(0.4 < had < 0.8 for had in hours.values())
    assert status(bench.out)["reason"].startswith("Cell 70C-120")
    bench.sim.clear_faults()
    assert bench.resume().attributes["verdict"] == "accept"
    assert all(6 <= b["stress_hours"] < 7.2 for b in bench.sim.truth()["boards"].values())


def test_a_station_with_one_oven_is_refused_for_cells_at_two_temperatures(tmp_path):
    def one_oven(text):
        return re.sub(r"\[chambers.oven2\]\n(.+\n)+", "", text).replace(
            'chamber = "oven2"', 'chamber = "oven"'
        )

    with pytest.raises(
        InputError, match=r"no oven that no cell at another temperature has.*155C-0"
    ):
        Bench.of(tmp_path, "accelerated-life", one_oven)


def test_tcr_gives_back_the_simulators_slopes_which_correct_a_later_run(tmp_path):
    bench = Bench.of(tmp_path, "tcr", tcr_ppm_per_c=100).run()
    bench.assert_safe()
    truth, slopes = bench.sim.truth()["parts"], bench.table("slopes").set_index("serial")
    for serial, slope in slopes.slope_ppm_per_c.items():
        assert slope == pytest.approx(truth[serial]["tcr_ppm_per_c"], abs=1.5)
    points = bench.table("tcr").query("serial == '1'")
    assert points.setpoint_c.tolist() == [0, -15, -55, 50, 75, 100, 125]
    assert (points.temperature_c - points.setpoint_c).abs().max() < 3
    assert (len(slopes), bench.attributes["verdict"]) == (6, "accept")

    warm = write(tmp_path, "warm.toml", 'name="w"\nstep=[{kind="inspect"},{kind="judge"}]')
    start(
        prepare(warm, str(tmp_path / "lot.toml"), "sim", tcr_from=bench.out),
        tmp_path / "later",
        "me",
    )
    later = table(tmp_path / "later", "readings").query("status == 'ok'").set_index("serial")
    factor = 1 + slopes.slope_ppm_per_c * 1e-6 * (later.temperature_c - 22)
    assert (later.corrected_ohm * factor).tolist() == pytest.approx(
        later.resistance_ohm.tolist(), rel=1e-12
    )
    assert (later.corrected_ohm != later.resistance_ohm).all()


def test_a_part_beyond_the_tcr_limit_fails(tmp_path):
    plan = shipped.plans()["tcr"].replace("# tcr_limit_ppm_per_c = 25", "tcr_limit_ppm_per_c = 30")
    bench = Bench.of(tmp_path, plan, tcr_ppm_per_c=100).run()
    worst = bench.table("tcr").groupby("serial").tcr_ppm_per_c.agg(lambda c: c.abs().max())
    failed = bench.table("parts").query("disposition == 'fail'")
    assert set() < set(failed.serial) == set(worst[worst > 30].index) < set(worst.index)


@pytest.mark.parametrize(
    ("lot", "volts"),
    [
        ({}, 25),
        ({"resistance_ohm": 1e5, "max_voltage_v": 75}, 150),
        ({"resistance_ohm": 1e5, "rated_power_w": 0.25}, 395),
    ],
)
def test_an_overload_has_its_voltage_and_its_five_seconds(tmp_path, lot, volts):
    bench = Bench.of(tmp_path, "short-time-overload", **lot).run()
    bench.assert_safe()
    pulses = bench.table("pulses")
    assert pulses.status.tolist() == ["started", "given", "ok"]
    assert (pulses.voltage_v[1], pulses.seconds[1]) == pytest.approx((volts, 5), rel=0.02)
    assert bench.attributes["verdict"] == "accept"


def test_humidity_is_logged_and_gates_the_stress_clock(tmp_path):
    bench = Bench.of(tmp_path, short("biased-humidity"))
    dry = Fault("humidity_excursion", "oven", 30, size=-20)
    bench.when(lambda truth: truth["stress_hours"] > 1, lambda: bench.sim.inject(dry)).run()
    log = bench.table("environment")
    assert log.query("status == 'ok'").humidity_percent.between(80, 90).all()
    held = log.query("status == 'out_of_band'")
    assert len(held) > 20
    assert held.temperature_c.between(83, 87).all()
    assert held.stress_hours.nunique() == 1
    assert bench.attributes["stress_hours"] == 6 <= bench.sim.truth()["stress_hours"]
    assert (log.query("temperature_c < 80 and stress_hours == 0").humidity_percent < 60).all()


@pytest.mark.parametrize("name", ["operational-life", "temperature-cycling"])
@pytest.mark.parametrize("late", [False, True])
def test_the_parts_rest_a_day_before_they_are_read(tmp_path, name, late):
    bench = Bench.of(tmp_path, short(name))

    def resting(truth):
        (chamber,) = truth["chambers"].values()
        stressed = truth["stress_hours"] >= 6 or chamber["shock_cycles"] >= 3
        return late and stressed and abs(chamber["load_c"] - 22) < 1

    bench.when(resting, lambda: bench.sim.advance(30 * 3600))
    bench.run()
    stressed = bench.table("environment").query("status in ('ok', 'hot_dwell')").time_utc.max()
    readings = bench.table("readings")
    last = readings[readings.inspection == readings.inspection.max()]
    assert ((last.time_utc - stressed) / 3600).between(23.5, 25).all() != late
    assert ("not 24 ±4 h" in " ".join(bench.table("events").message)) == late


def test_a_finished_life_test_is_extended_in_the_same_record(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE).run()
    before = bench.table("readings")
    assert kelvinbench("extend", bench.out, "--hours", 8).returncode == 2
    done = kelvinbench("extend", bench.out, "--hours", 20, "--inspect-at", 12)
    assert done.returncode == 0, done.stderr
    after = bench.table("readings")
    assert after.head(len(before)).equals(before)
    assert after.groupby("inspection").stress_hours.max().tolist() == [0, 4, 8, 12, 20]
    found = status(bench.out)
    assert (found["state"], found["planned_stress_hours"], found["powered_hours"]) == (
        "complete",
        20,
        15,
    )
    assert verify_run(RunFolder(bench.out)).problems == []


def test_a_cell_whose_supply_cannot_be_confirmed_off_stops_the_whole_run(tmp_path):
    bench = accelerated(tmp_path)
    bench.when(under_way, lambda: bench.sim.inject(Fault("drop", "supply2"))).run()
    assert "switch off supply2" in bench.ending.reason
    assert bench.sim.truth()["boards"]["155C-0"]["stress_hours"] < 1.5


def test_a_held_chamber_is_still_watched(tmp_path):
    bench = accelerated(tmp_path)
    bench.when(under_way, lambda: bench.sim.inject(Fault("trip", "supply2")))
    runaway = Fault("over_temperature", "oven", size=90)
    bench.when(
        lambda t: t["boards"]["155C-0"]["stress_hours"] > 0.7, lambda: bench.sim.inject(runaway)
    )
    assert {"cells_held", "over_temperature"} <= set(bench.run().event_kinds)


def test_hours_spent_hot_waiting_for_another_cell_are_a_departure(tmp_path):
    bench = accelerated(tmp_path)
    for hours in (0.3, 0.9, 1.3):
        bench.when(
            lambda t, h=hours: t["boards"]["70C-70"]["powered_hours"] > h,
            lambda: bench.sim.inject(Fault("drop", "supply2", 12)),
        )
    assert "Cell 70C-0 stayed at temperature" in " ".join(bench.run().table("events").message)


@pytest.mark.parametrize(
    "fault",
    [Fault("stuck_open", "switch1", channel=202), Fault("trip", "supply", 0)],
    ids=["relay", "trip"],
)
def test_an_overload_that_a_part_missed_is_no_pass(tmp_path, fault):
    bench = Bench.of(tmp_path, "short-time-overload")
    on_at = []

    def nearly_over(truth):
        if truth["outputs_on"] and "started" in journal_pulses(bench):
            on_at.append(bench.sim.now_s)
        return on_at and bench.sim.now_s - on_at[0] > 3.4

    bench.surroundings = replace(bench.surroundings, snapshot=None)
    bench.when(nearly_over, lambda: bench.sim.inject(fault)).run()
    assert bench.table("pulses").status.iloc[-1] == "faulty"
    assert (bench.attributes["state"], bench.attributes["verdict"]) == ("interrupted", "incomplete")


def journal_pulses(bench):
    with JournalReader(RunFolder(bench.out).journal) as journal:
        return [pulse.status for pulse in journal.all(rec.Pulse)]


def test_the_rest_is_timed_from_the_heat_and_not_from_the_resume(tmp_path):
    bench = Bench.of(tmp_path, short("operational-life"))
    bench.when(
        lambda t: t["stress_hours"] >= 6 and not t["outputs_on"],
        lambda: signal.raise_signal(signal.SIGINT),
    )
    bench.run().sim.advance(60 * 3600)
    assert re.search(
        r"read 6\d.* h after the stress", " ".join(bench.resume().table("events").message)
    )
