import math
import threading
from functools import partial

import pytest
from hypothesis import given, strategies as st

from kelvinbench.data.record import RunFolder, inbox, read_status
from kelvinbench.data.record.records import Answer
from kelvinbench.engine.run import desk
from kelvinbench.engine.witnesses.temperature import Lag, Stillness
from kelvinbench.sim.faults import Fault
from kelvinbench.station import Allowances

from support.benches import SHORT_SCREENING, Bench, eventually
from support.mishaps import ACCEPTED, STOPPED, at, life, mended, outcome, questions

STUCK = (Fault("thermocouple_stuck", "oven"), Fault("excursion", "oven", size=-40))
MISHAPS = {
    "stuck": (STUCK, "stays at exactly"),
    "out": ((Fault("thermocouple_out", "oven"),), "the controller"),
    "offset": (
        (Fault("thermocouple_offset", "oven", size=6), Fault("excursion", "oven", size=-6)),
        "the controller 64",
    ),
    "controller": ((Fault("controller_offset", "oven"),), "reads 62"),
}


@pytest.mark.parametrize(("faults", "says"), MISHAPS.values(), ids=MISHAPS)
def test_a_wrong_sensor_stops_the_clock_until_it_is_mended(tmp_path, faults, says):
    bench = mended(at(life(tmp_path), 0.9, *faults)).run()
    assert outcome(bench) == ACCEPTED
    (text,) = questions(bench).text
    assert says in text
    assert "thermocouple lies among the parts" in text


@pytest.mark.parametrize("faults", [each[0] for each in MISHAPS.values()], ids=MISHAPS)
def test_one_that_nobody_mends_is_asked_about_three_times_and_can_be_resumed(tmp_path, faults):
    bench = at(life(tmp_path), 0.9, *faults).run()
    assert (outcome(bench), len(questions(bench))) == (STOPPED, 3)
    assert bench.attributes["stress_hours"] < 1
    bench.sim.clear_faults()
    assert outcome(bench.resume()) == ACCEPTED


def test_no_part_is_read_hot_on_the_word_of_a_thermocouple_that_has_fallen_out(tmp_path):
    bench = life(tmp_path, tcr_ppm_per_c=100)
    faults = (Fault("thermocouple_out", "oven"), Fault("excursion", "oven", size=40))
    bench.when(
        lambda truth: truth["stress_hours"] > 4 and truth["chambers"]["oven"]["load_c"] < 65,
        lambda: [bench.sim.inject(fault) for fault in faults],
    )
    assert outcome(bench.run()) == STOPPED
    assert bench.table("readings").inspection.max() == 0


@pytest.mark.parametrize("hours", [2, 7.95])
def test_the_hours_of_a_stuck_sensor_with_no_second_are_taken_back(tmp_path, hours):
    bench = life(tmp_path, lambda text: text.replace('controller = "oven"\n', ""))
    at(bench, hours, STUCK[0], partial(bench.sim.set_dial, "oven", 22)).run()
    assert "taken_back" in set(bench.table("environment").status)
    found = bench.attributes
    assert found["verdict"] == "incomplete"
    assert found["stress_hours"] <= bench.sim.truth()["stress_hours"]


def test_a_shock_cycle_counts_only_if_the_zone_agrees(tmp_path):
    bench = Bench.of(tmp_path, SHORT_SCREENING)
    bench.sim.inject(Fault("thermocouple_offset", "shock", size=9))
    bench.sim.inject(Fault("excursion", "shock", size=-9))
    assert (outcome(bench.run()), bench.attributes["cycles"]) == (STOPPED, 0)


def test_a_wider_allowance_is_a_station_setting(tmp_path):
    bench = life(tmp_path, lambda text: text + "[witnesses]\ntemperature_c = 7\n")
    at(bench, 1, *MISHAPS["offset"][0]).run()
    assert (bench.attributes["verdict"], len(questions(bench))) == ("accept", 0)


def test_a_set_point_that_is_changed_during_a_prompt_is_told_at_the_next_step(tmp_path):
    bench = life(tmp_path)
    change = partial(bench.sim.inject, Fault("setpoint_changed", "oven", size=30))
    bench.answered_by(lambda prompt: change() if prompt.place == "board:A" else None).run()
    (said,) = bench.table("events").query("kind == 'setpoint_changed'").message
    assert (outcome(bench), "found set to 30 °C" in said) == (ACCEPTED, True)


def test_the_set_point_is_put_back_while_the_prompt_still_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(desk, "_LOOK_WHILE_WAITING_S", 0.1)
    bench = life(tmp_path, lambda t: t.replace("[simulation]", "[simulation]\ntechnician = false"))
    folder, put_back = RunFolder(bench.out), []

    def meddle():
        prompt = eventually(lambda: folder.journal.exists() and read_status(folder).prompt)
        try:
            bench.sim.inject(Fault("setpoint_changed", "oven"))
            put_back.append(eventually(lambda: bench.sim.truth()["chamber_setpoint_c"] < 23, 20))
        finally:
            inbox.post_answer(folder, prompt, Answer(0, prompt.id, "done", "A"))

    person = threading.Thread(target=meddle)
    person.start()
    bench.run()
    person.join()
    assert (put_back, bench.event_kinds.count("setpoint_changed")) == ([True], 1)


@given(st.floats(30, 1500), st.floats(0.5, 10), st.floats(-80, 150))
def test_a_load_that_only_lags_is_never_disputed(lag_s, ramp_c_per_minute, rise_c):
    lag, air_c, load_c = Lag(Allowances()), 22.0, 22.0
    for minute in range(400):
        air_c += max(-ramp_c_per_minute, min(ramp_c_per_minute, 22 + rise_c - air_c))
        load_c += (air_c - load_c) * -math.expm1(-60 / lag_s)
        assert not lag.lasts(minute * 60, load_c, air_c if abs(air_c - load_c) > 3 else None)


@pytest.mark.parametrize(("first_c", "stuck"), [(69.9, False), (69.99, True)])
def test_a_controller_that_shows_few_digits_may_stand_still(first_c, stuck):
    sensor = Stillness(Allowances(), is_thermocouple=False)
    looks = [sensor.is_stuck(60 * n, celsius) for n, celsius in enumerate([first_c, *[70] * 100])]
    assert (any(looks[:31]), looks[-1]) == (False, stuck)


def test_the_allowance_for_a_warm_load_excuses_no_minute(tmp_path):
    faults = Fault("thermocouple_offset", "oven", size=4.8), Fault("excursion", "oven", size=-4.8)
    assert outcome(mended(at(life(tmp_path), 1, *faults)).run()) == ACCEPTED


def test_a_very_heavy_load_is_lag_and_no_dispute(tmp_path, monkeypatch):
    monkeypatch.setattr("kelvinbench.sim.physics.thermal.OVEN_LOAD_TIME_S", 3000)
    bench = life(tmp_path).run()
    assert (outcome(bench), len(questions(bench))) == (ACCEPTED, 0)
