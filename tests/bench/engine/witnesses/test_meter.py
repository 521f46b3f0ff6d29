import itertools
import re
from functools import partial
from random import Random

import pytest

from kelvinbench.engine.reading.inspection import Inspection
from kelvinbench.engine.witnesses import meter
from kelvinbench.sim.faults import Fault

from support.benches import Bench
from support.mishaps import (
    ACCEPTED,
    REJECTED,
    STOPPED,
    UNSETTLED,
    at,
    life,
    mended,
    no_relays,
    no_standard,
    outcome,
    questions,
)

TIGHT = {"drift_limit_percent": 0.05}
STEP = Fault("meter_error", "scanner1", size=900)
STATIONS = pytest.mark.parametrize("station", [None, no_standard], ids=["standard", "none"])


def answering(bench, choice):
    given = {"choice": choice, "note": "why"}
    return bench.answered_by(
        lambda prompt: given if choice in prompt.choices and "meter" in prompt.key else None
    )


@STATIONS
def test_a_step_of_the_meter_fails_no_part(tmp_path, station):
    bench = at(life(tmp_path, station, **TIGHT), 1, STEP).run()
    assert (outcome(bench), bench.attributes["defective"]) == (STOPPED, 0)
    assert [bool(re.search(r"\+9\d\d ppm", text)) for text in questions(bench).text] == [True] * 3
    bench.sim.clear_faults()
    assert outcome(bench.resume()) == ACCEPTED


@STATIONS
@pytest.mark.parametrize("inspection", [0, 1])
def test_nor_does_one_in_the_middle_of_an_inspection(tmp_path, station, inspection):
    bench, take = mended(life(tmp_path, station, **TIGHT)), Inspection.take
    takes = itertools.count(1)

    def stepping(self, *what):
        if self.action.number == inspection and next(takes) == (4 if inspection else 10):
            bench.sim.inject(STEP)
        return take(self, *what)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Inspection, "take", stepping)
        assert (outcome(bench.run()), list(questions(bench).title)) == (
            ACCEPTED,
            ["Check the meter"],
        )


def test_a_step_does_not_hide_real_drift(tmp_path):
    bench = life(tmp_path, **TIGHT)
    at(bench, 1, partial(bench.sim.shift_part, "2", -900), STEP)
    assert outcome(mended(bench).run()) == REJECTED
    assert bench.attributes["defective"] == 1


def test_a_small_step_is_doubted_only_if_a_result_turns_on_it(tmp_path):
    for ppm, asked in ((0, 0), (440, 1)):
        (folder := tmp_path / str(ppm)).mkdir()
        bench = mended(life(folder, **TIGHT))
        small = Fault("meter_error", "scanner1", size=100)
        at(bench, 5, partial(bench.sim.shift_part, "2", ppm), small).run()
        assert (outcome(bench), len(questions(bench))) == (ACCEPTED, asked)


@STATIONS
def test_readings_that_a_person_gives_up_on_do_not_count(tmp_path, station):
    bench = answering(at(life(tmp_path, station, **TIGHT), 5, STEP), "skip").run()
    assert (outcome(bench), bench.attributes["defective"]) == (UNSETTLED, 0)


def test_a_part_that_fails_either_way_has_failed_all_the_same(tmp_path):
    bench = life(tmp_path, **TIGHT)
    answering(at(bench, 5, STEP, partial(bench.sim.fail_part, "2", "shift")), "skip").run()
    assert (outcome(bench), bench.attributes["defective"]) == (REJECTED, 1)


def test_a_common_step_stands_on_a_persons_word_which_is_recorded(tmp_path):
    bench = life(tmp_path, no_standard, **TIGHT)
    at(bench, 5, *(partial(bench.sim.shift_part, s, 900) for s in bench.job.all_serials))
    assert outcome(answering(bench, "waive").run()) == REJECTED
    assert (
        "answered waive: why" in bench.table("events").query("kind == 'departure'").message.iloc[-1]
    )


@pytest.mark.parametrize(("parts", "most_alarms"), [(4, 50), (6, 15), (20, 0)])
def test_real_drift_is_seldom_taken_for_a_step_and_a_step_is_always_seen(
    tmp_path, parts, most_alarms
):
    job, random, alarms = life(tmp_path, **TIGHT).job, Random(1), 0
    for _ in range(1000):
        drift = [random.gauss(1, 0.1) for _ in range(parts)]
        alarms += bool(meter.common_step(job, [9e-4 * each for each in drift], 0, 2e-6))
        step = meter.common_step(job, [9e-4 + 5e-5 * each for each in drift], 0, 2e-6)
        assert step == pytest.approx(9.5e-4, rel=0.02)
    assert alarms <= most_alarms


def test_a_waiver_does_not_hold_against_a_standard_that_moved_with_the_parts(tmp_path):
    bench = life(tmp_path, **TIGHT)
    bench.sim.inject(STEP)
    answering(at(bench, 1, bench.sim.clear_faults), "waive").run()
    assert (outcome(bench), bench.attributes["defective"]) == (UNSETTLED, 0)


def test_a_sweep_is_guarded_by_its_tcr_limit(tmp_path):
    bench = mended(Bench.of(tmp_path, "tcr", tcr_ppm_per_c=25, drift_limit_percent=None))
    bench.when(lambda t: t["chambers"]["oven"]["load_c"] < 5, partial(bench.sim.inject, STEP))
    assert bench.run().attributes["verdict"] == "accept"
    assert list(questions(bench).title) == ["Check the meter"]


def test_with_no_standard_small_steps_neither_add_up_nor_hide_a_failure(tmp_path):
    def step(ppm):
        return Fault("meter_error", "scanner1", size=ppm)

    (tmp_path / "2").mkdir()
    bench = mended(life(tmp_path, no_standard, **TIGHT))
    at(at(bench, 1, step(220)), 5, bench.sim.clear_faults, step(640))
    assert outcome(bench.run()) == ACCEPTED
    bench = mended(life(tmp_path / "2", no_standard, **TIGHT))
    at(bench, 5, partial(bench.sim.shift_part, "2", -700), step(240))
    assert outcome(bench.run()) == REJECTED


def test_a_step_half_way_through_the_first_readings_on_a_fixture_fails_no_part(tmp_path):
    bench = life(tmp_path, no_relays, **TIGHT)
    steps = [Fault("meter_error", "dmm", size=900)]
    bench.answered_by(
        lambda p: bench.sim.inject(steps.pop()) if p.serials == ["4"] and steps else None
    )
    assert (bench.run().attributes["verdict"], bench.attributes["defective"]) == ("incomplete", 0)


@pytest.mark.parametrize(("parts", "tolerance"), [(6, 0.01), (20, 1e-4), (100, 0.01), (100, 1e-4)])
def test_a_step_is_seen_in_parts_that_are_mixed_up_and_drift_is_not(parts, tolerance):
    random, alarms = Random(1), 0
    for _ in range(200):
        known = [1 + random.uniform(-tolerance, tolerance) / 2 for _ in range(parts)]
        stepped = [ohm * (1 + tolerance) for ohm in random.sample(known, parts)]
        found = meter.step_in_any_order(list(zip(known, stepped, strict=True)), 1e-7)
        assert found == pytest.approx(tolerance)
        drifted = [(ohm, ohm * (1 + tolerance * random.gauss(1, 0.1))) for ohm in known]
        alarms += bool(meter.step_in_any_order(drifted, 1e-7))
    assert alarms <= 2
