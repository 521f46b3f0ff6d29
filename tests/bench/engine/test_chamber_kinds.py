"""Chambers that cycle by themselves, and chambers with no remote port."""

import re
import signal

import pytest

from kelvinbench.data.errors import InputError
from kelvinbench.sim.faults import Fault

from support.benches import SHORT_LIFE, SHORT_SCREENING, Bench


def by_hand(text):
    return re.sub(r"basket = .*", "self_cycling = true", re.sub(r"controller = .*", "", text))


def own_program(text):
    text = text.replace('"watlow-f4t"', '"weiss-simserv"')
    return re.sub(r"basket = .*", "program = { number = 1, cycles = 2 }", text)


def counter_alone(text):
    return re.sub(r"(?m)^thermocouple = .*", "", own_program(text))


WAYS = pytest.mark.parametrize("way", [by_hand, own_program, counter_alone])


def true_cycles(truth):
    return truth["chambers"]["shock"]["shock_cycles"]


@WAYS
def test_cycles_are_counted_as_the_parts_had_them(tmp_path, way):
    bench = Bench.of(tmp_path, SHORT_SCREENING, way).run()
    truth, cycles = bench.sim.truth(), bench.table("cycles").query("counted == 1")
    assert (bench.attributes["verdict"], bench.ending.safe) == ("accept", True)
    assert len(cycles) == 3 <= true_cycles(truth) <= 4
    assert truth["chambers"]["shock"]["load_c"] == pytest.approx(22, abs=5)
    if way is counter_alone:
        assert set(cycles.status) == {"by_counter"}
        assert "no dwell is proved" in " ".join(bench.table("events").message)
    else:
        assert (cycles[["cold_dwell_s", "hot_dwell_s"]] >= 1800).all(axis=None)
        assert cycles.hot_transfer_s.between(5, 60).all()


@WAYS
def test_they_resume_on_a_whole_cycle(tmp_path, way):
    bench = Bench.of(tmp_path, SHORT_SCREENING, way)
    bench.when(lambda t: true_cycles(t) == 2, lambda: signal.raise_signal(signal.SIGINT)).run()
    assert bench.ending.safe == (way is not by_hand)
    bench.sim.advance(4000)
    assert bench.resume().attributes["cycles"] == 3 <= true_cycles(bench.sim.truth())


@pytest.mark.parametrize("way", [by_hand, own_program])
def test_the_thermocouple_shows_up_a_stuck_basket(tmp_path, way):
    bench = Bench.of(tmp_path, SHORT_SCREENING, way)
    bench.when(true_cycles, lambda: bench.sim.inject(Fault("basket_stuck", "shock"))).run()
    assert bench.attributes["state"] == "interrupted"
    assert bench.attributes["cycles"] <= 1


def test_an_oven_with_no_port_is_set_by_the_technician_and_proved_by_its_thermocouple(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, by_hand).run()
    bench.assert_safe()
    asked = [text[10:12] for text in bench.table("prompts").text if text.startswith("Set it")]
    assert asked == ["22", "70", "22", "70", "22"]
    assert bench.attributes["stress_hours"] == 8 <= bench.sim.truth()["stress_hours"]


def test_a_stop_names_the_chamber_that_a_person_must_turn_down(tmp_path):
    bench = Bench.of(tmp_path, SHORT_LIFE, by_hand)
    bench.when(lambda t: t["stress_hours"] > 1, lambda: signal.raise_signal(signal.SIGINT)).run()
    assert bench.sim.truth()["outputs_on"] == 0
    assert "switch off chamber oven by hand" in bench.attributes["state_reason"]


@pytest.mark.parametrize(
    ("plan", "edit", "says"),
    [
        (
            SHORT_LIFE,
            lambda t: re.sub(r"(?m)^thermocouple = .*", "", by_hand(t)),
            "proves exposure",
        ),
        (
            SHORT_SCREENING,
            lambda t: own_program(t).replace("weiss-simserv", "watlow-f4t"),
            "cannot count",
        ),
        ("biased-humidity", lambda t: t.replace("humidity = true", ""), "no oven with humidity"),
        ("tcr", lambda t: re.sub(r"channels = .*", "positions = 6", t), "read at temperature"),
    ],
    ids=["no thermocouple", "no counter", "no humidity", "no scanner"],
)
def test_a_station_that_cannot_do_the_plan_is_refused_with_the_reason(tmp_path, plan, edit, says):
    with pytest.raises(InputError, match=says):
        Bench.of(tmp_path, plan, edit)
