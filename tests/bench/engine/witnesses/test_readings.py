import re
import signal
from functools import partial

import pytest

from kelvinbench import load
from kelvinbench.analysis.lot.shift import shifts
from kelvinbench.sim.faults import Fault

from support.benches import SERIES_LOT, SHORT_LIFE, Bench
from support.mishaps import (
    ACCEPTED,
    REJECTED,
    STOPPED,
    UNSETTLED,
    at,
    life,
    no_relays,
    no_standard,
    outcome,
    questions,
)

LOTS = pytest.mark.parametrize("lot", [{}, SERIES_LOT], ids=["parallel", "series"])


@pytest.mark.parametrize("kind", ["bad_contact", "shorted_leads"])
@pytest.mark.parametrize("hours", [-1, 1, 5], ids=["first", "middle", "last"])
def test_one_bad_closure_fails_no_part_and_needs_nobody(tmp_path, kind, hours):
    bench = at(life(tmp_path), hours, Fault(kind, "A", channel=3)).run()
    assert (outcome(bench), len(questions(bench))) == (ACCEPTED, 0)
    readings = bench.table("readings").query("serial == '3'")
    assert readings.query("status == 'ok'").resistance_ohm.std() < 0.05
    assert (readings.status == "superseded").any()


def test_one_bad_seating_fails_no_part(tmp_path):
    bench = at(life(tmp_path, no_relays), 1, Fault("bad_contact", "fixture")).run()
    assert outcome(bench) == ACCEPTED
    assert bench.table("prompts").feedback.str.contains("Seat it again").sum() == 1


def test_each_first_reading_names_its_other_pass(tmp_path):
    for row in life(tmp_path).run().table("readings").query("inspection == 0").itertuples():
        first = float(re.fullmatch(r"first pass: (.*) Ω", row.note)[1])
        assert first == pytest.approx(row.resistance_ohm, rel=2e-5)


def test_a_bad_closure_in_a_sweep_is_no_tcr(tmp_path):
    bench = Bench.of(tmp_path, "tcr", tcr_ppm_per_c=25)
    spoil = partial(bench.sim.inject, Fault("bad_contact", "A", channel=2))
    bench.when(lambda truth: truth["chambers"]["oven"]["load_c"] < 0, spoil).run()
    assert bench.attributes["verdict"] == "accept"
    assert list(bench.table("readings").query("status == 'superseded'").serial)[:1] == ["2"]


@LOTS
@pytest.mark.parametrize("way", ["open", "short", "shift", "step", "all drift"])
@pytest.mark.parametrize("station", [None, no_standard], ids=["standard", "none"])
def test_a_real_failure_rejects_with_nobody_there(tmp_path, lot, way, station):
    bench = life(tmp_path, station, **lot)
    fail = {
        "step": partial(bench.sim.shift_part, "2", 3000),
        "all drift": partial(bench.sim.set_drift_scale, 200),
    }.get(way, partial(bench.sim.fail_part, "2", way))
    assert (outcome(at(bench, 1, fail).run()), len(questions(bench))) == (REJECTED, 0)


@LOTS
def test_shorted_leads_are_not_a_short_part(tmp_path, lot):
    bench = at(life(tmp_path, **lot), 5, Fault("shorted_leads", "A", 1e5, channel=3)).run()
    assert (outcome(bench), bench.attributes["defective"]) == (UNSETTLED, 0)
    assert list(questions(bench).title) == ["Check position 3 of board A (part 3)"]


def test_a_position_is_retested_a_bounded_number_of_times(tmp_path):
    bench = at(life(tmp_path), 5, Fault("shorted_leads", "A", 1e5, channel=3))
    retest = {"choice": "retest", "note": "again"}
    bench.answered_by(lambda prompt: retest if "retest" in prompt.choices else None).run()
    assert (outcome(bench), len(questions(bench))) == (UNSETTLED, 3)


@pytest.mark.parametrize("station", [None, no_relays], ids=["scanned", "no-relays"])
def test_an_intermittent_part_has_failed_once_a_person_says_so(tmp_path, station):
    bench = life(tmp_path, station)
    at(bench, 1, partial(bench.sim.fail_part, "2", "open"))
    at(bench, 5, partial(bench.sim.recover_part, "2")).run()
    assert outcome(bench) == REJECTED
    assert list(questions(bench).title)[-1] == "Is part 2 intermittent?"


@pytest.mark.parametrize(
    "fault",
    [Fault("bridged", "A", 5, channel=2), Fault("bad_contact", "A", 330, channel=2)],
    ids=str,
)
def test_a_failure_that_was_the_benchs_leaves_its_part_with_no_result(tmp_path, fault):
    bench = at(life(tmp_path), 1, fault).run()
    assert (outcome(bench), bench.attributes["defective"]) == (UNSETTLED, 0)
    assert list(bench.table("parts").query("disposition != 'pass'").serial) == ["2"]
    assert set(shifts(load(bench.out)).status) == {"ok"}


def test_a_failure_in_doubt_rejects_nothing_and_is_asked_about_again_on_resuming(tmp_path):
    bench, stops = at(life(tmp_path), 1, Fault("bridged", "A", 5, channel=2)), [signal.SIGINT]
    attend = bench.surroundings.technician.attend

    def stop_once(prompt, desk):
        if "intermittent" in prompt.key and stops:
            signal.raise_signal(stops.pop())
            desk.await_answer(prompt)
        return attend(prompt, desk)

    bench.surroundings.technician.attend = stop_once
    assert outcome(bench.run()) == STOPPED
    bench.answered_by(lambda prompt: {"choice": "keep"} if "intermittent" in prompt.key else None)
    assert outcome(bench.resume()) == REJECTED


@pytest.mark.parametrize("percent", [22, 30, 5000])
def test_a_part_just_over_the_fixed_range_is_read_on_the_next(tmp_path, percent):
    bench = life(tmp_path, resistance_ohm=100)
    at(bench, 1, partial(bench.sim.shift_part, "3", percent * 1e4)).run()
    assert (outcome(bench), len(questions(bench))) == (REJECTED, 0)
    ohms = bench.table("readings").query("serial == '3' and status == 'ok'").resistance_ohm
    assert ohms.iloc[1] / ohms.iloc[0] == pytest.approx(1 + percent / 100, rel=1e-3)


@pytest.mark.parametrize("way", ["open", "short"])
def test_a_board_that_the_plan_never_loads_still_proves_a_failure(tmp_path, way):
    station = life(tmp_path).job.station_source.text
    storage = SHORT_LIFE.replace("load_percent = 100\noff_minutes = 30\n", "")
    bench = Bench.of(tmp_path, storage, lambda _: station)
    at(bench, 1, partial(bench.sim.fail_part, "2", way)).run()
    assert (outcome(bench), len(questions(bench))) == (REJECTED, 0)


def test_a_part_that_stays_out_of_tolerance_is_not_intermittent(tmp_path):
    bench = life(tmp_path)
    bench.sim.shift_part("2", 15_000)
    assert outcome(at(bench, 1, partial(bench.sim.shift_part, "2", 600)).run()) == REJECTED
    assert not questions(bench).key.str.contains("intermittent").any()
