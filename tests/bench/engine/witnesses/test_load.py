import re
import signal
from functools import partial

import pytest
from hypothesis import given, strategies as st

from kelvinbench.drivers.roles import OutputRating, OutputState
from kelvinbench.engine.equipment.load_bank import LoadBank
from kelvinbench.engine.witnesses import load as witness
from kelvinbench.procedures.load import Load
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
    outcome,
    paused_at,
    questions,
)


def small(folder, **lot):
    return life(folder, no_relays, **{"quantity": 20} | lot)


def at_each_mounting(bench, fault):
    mount = bench.sim.mount
    bench.sim.mount = lambda *what: (mount(*what), bench.sim.inject(fault))
    return bench


@pytest.mark.parametrize(
    "fault", [Fault("parts_off", "A", size=9), Fault("other_parts", "A", size=0.85)], ids=str
)
def test_a_board_that_draws_too_little_or_too_much_gets_no_hour(tmp_path, fault):
    bench = at_each_mounting(small(tmp_path), fault).run()
    assert (outcome(bench), bench.attributes["stress_hours"]) == (STOPPED, 0)
    assert re.search(
        r"load is 0.(11|235) A.* 20 parts give 0.18\d to 0.21", questions(bench).text.iloc[0]
    )


@pytest.mark.parametrize(("hours", "count"), [(1, 1), (1, 9), (1.6, 9), (7.7, 9)])
def test_parts_that_fall_off_are_put_back_and_miss_no_hour(tmp_path, hours, count):
    bench = at(small(tmp_path), hours, Fault("parts_off", "A", size=count)).run()
    assert (outcome(bench), list(questions(bench).title)) == (ACCEPTED, ["Check the load board"])


def test_a_short_on_a_board_with_no_relays_is_found_on_the_fixture(tmp_path):
    bench = small(tmp_path)
    at(bench, 1, partial(bench.sim.fail_part, "7", "short")).run()
    assert (outcome(bench), bench.attributes["stress_hours"]) == (REJECTED, 8)
    (removed,) = bench.table("removals").itertuples()
    assert (removed.serial, removed.failure, round(removed.stress_hours)) == ("7", "short", 1)
    assert bench.attributes["defective"] == 1


@pytest.mark.parametrize(
    ("station", "lot", "ppm"),
    [(None, {}, -440_000), (no_relays, {}, -440_000), (None, SERIES_LOT, 800_000)],
    ids=["scanned", "no-relays", "series"],
)
def test_a_part_of_the_wrong_value_is_not_overloaded_though_it_is_kept(tmp_path, station, lot, ppm):
    bench = life(tmp_path, station, **lot)
    bench.sim.shift_part("2", ppm)
    assert outcome(bench.run()) == REJECTED
    assert list(bench.table("removals").query("failure == 'off_value'").serial) == ["2"]
    assert bench.sim.truth()["parts"]["2"]["overloaded_s"] == 0


def test_one_that_no_limit_fails_is_no_pass_once_it_is_spared_its_load(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE.replace('"initial"', '"none"'))
    bench.sim.shift_part("2", -440_000)
    assert outcome(bench.run()) == UNSETTLED


def test_a_part_that_drops_under_load_is_taken_off_it_with_nobody_there(tmp_path):
    bench = life(tmp_path)
    at(bench, 1, partial(bench.sim.shift_part, "2", -500_000)).run()
    assert (bench.attributes["verdict"], len(questions(bench))) == ("reject", 0)
    assert bench.sim.truth()["parts"]["2"]["overloaded_s"] < 70


@given(
    st.sampled_from(["parallel", "series"]),
    st.integers(1, 60),
    st.floats(0.05, 1e5),
    st.floats(-1, 1),
    st.floats(0, 1),
    st.data(),
)
def test_the_supply_misses_no_more_parts_than_is_said(
    wiring, parts, ohm, error, wiring_share, data
):
    load, rating = (
        Load(wiring, parts, ohm, (0.1 * ohm) ** 0.5, 0.5),
        OutputRating(99, 99, 1e-3, 1e-3),
    )
    missing, leads_ohm = data.draw(st.integers(0, parts)), 0.5 * wiring_share
    left, off = parts - missing, 1 + 0.01 * error
    if wiring == "series":
        seen = (load.part_a * (left * ohm + leads_ohm) * off + 1e-3 * error, load.part_a)
    else:
        drop = 1 + min(leads_ohm * parts / ohm, 0.05)
        seen = (load.part_v, left * load.part_a / drop * off + 1e-3 * error)
    draw = witness.Draw(load, [ohm] * parts, rating, 0.01, 0)
    said = draw.disagreement(OutputState(True, *seen, False), aged=False)
    if not missing:
        assert said is None
    elif missing > load.unseen_parts(rating, 0.01) * 1.07:  # each is worth less behind the leads
        assert said


def test_a_step_of_one_part_is_not_forgotten_when_the_check_finds_nothing(tmp_path):
    bench = small(tmp_path)
    lost = Fault("parts_off", "A", size=1)
    at(bench, 1, lost, lambda: at_each_mounting(bench, lost)).run()
    assert outcome(bench) == STOPPED
    assert "is 0.19 A, and with these parts it was 0.2 A" in questions(bench).text.iloc[1]
    assert outcome(bench.resume()) == STOPPED


def test_a_pause_in_an_off_period_hides_no_missing_part(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE.replace("= 30", "= 90"), no_relays, quantity=20)
    at(bench, 1.7, Fault("parts_off", "A", size=9))
    bench.when(lambda _: bench.sim.now_s > 3.5 * 3600, partial(signal.raise_signal, signal.SIGINT))
    assert 2 < bench.run().attributes["stress_hours"] < 3
    assert outcome(bench.resume()) == ACCEPTED


def test_a_part_that_shifts_in_an_overload_rejects_after_one_pulse(tmp_path):
    bench = Bench.of(tmp_path, "short-time-overload", quantity=10, resistance_ohm=500)
    switch_on = LoadBank.switch_on

    def shifting(bank):
        seen = switch_on(bank)
        if seen.voltage_v > 10:
            bench.sim.shift_part("3", 1.5e6)
        return seen

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LoadBank, "switch_on", shifting)
        assert bench.run().attributes["verdict"] == "reject"
    assert list(bench.table("pulses").status) == ["started", "given", "ok"]


def test_a_part_that_was_loose_from_the_start_and_is_seated_later_gets_all_its_hours(tmp_path):
    bench = small(tmp_path)
    mount, loose = bench.sim.mount, [Fault("parts_off", "A", size=1)]
    bench.sim.mount = lambda *what: (mount(*what), loose and bench.sim.inject(loose.pop()))
    assert outcome(paused_at(bench, 1).resume()) == ACCEPTED
