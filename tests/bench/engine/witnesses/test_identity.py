import itertools
import signal
from functools import partial
from random import Random

import pytest

from kelvinbench.engine.reading.inspection import Inspection
from kelvinbench.engine.witnesses import identity
from kelvinbench.sim.faults import Fault

from support.mishaps import (
    ACCEPTED,
    REJECTED,
    STOPPED,
    UNSETTLED,
    at,
    life,
    mended,
    no_relays,
    outcome,
    paused_at,
    questions,
)

MOVES = {
    "reversed": (Fault("reversed", "A"), "reversed over 6 positions"),
    "shifted": (Fault("shifted", "A"), "shifted by +1"),
    "swapped": (Fault("swapped", "A", size=5, channel=2), "parts 2 and 5 are swapped"),
    "another lot": (Fault("other_parts", "A"), "other parts"),
    "one missing": (Fault("parts_off", "A", channel=4), "Ω, and now open"),
}


@pytest.mark.parametrize(("fault", "says"), MOVES.values(), ids=MOVES)
def test_parts_that_were_moved_in_a_pause_are_named_before_any_load(tmp_path, fault, says):
    bench, powered = paused_at(life(tmp_path), 1), []
    bench.sim.inject(fault)
    before = bench.sim.truth()["powered_hours"]
    bench.answered_by(lambda _: powered.append(bench.sim.truth()["powered_hours"])).resume()
    assert (outcome(bench), powered) == (ACCEPTED, [before])
    assert says in questions(bench).text.iloc[0]


def test_a_half_full_board_that_is_reversed_is_not_a_set_of_opens(tmp_path):
    def larger(text):
        return text.replace("101-106", "101-110").replace("201-206", "201-210")

    bench = paused_at(life(tmp_path, larger), 1)
    bench.sim.inject(Fault("reversed", "A"))
    assert outcome(bench.resume()) == ACCEPTED
    assert "reversed over 10 positions" in questions(bench).text.iloc[0]


def test_a_board_that_nobody_puts_right_gives_no_verdict(tmp_path):
    bench = paused_at(life(tmp_path), 1)
    bench.sim.inject(Fault("reversed", "A"))
    bench.sim.mount = lambda *_: None
    assert (outcome(bench.resume()), len(questions(bench))) == (STOPPED, 3)


def test_a_swap_with_no_pause_is_found_at_the_next_inspection(tmp_path):
    bench = at(life(tmp_path), 1, MOVES["swapped"][0]).run()
    assert outcome(bench) == ACCEPTED
    assert "parts 2 and 5 are swapped" in questions(bench).text.iloc[0]


def test_serials_that_are_mixed_up_at_the_fixture_are_read_again_and_no_others(tmp_path):
    bench = mended(life(tmp_path, no_relays))
    at(bench, 1, Fault("mislabelled", "fixture", size=5, channel=2)).run()
    assert outcome(bench) == ACCEPTED
    assert set(bench.table("readings").query("status == 'superseded'").serial) == {"2", "5"}


@pytest.mark.parametrize(
    ("station", "number", "asked"),
    [
        (None, signal.SIGINT, 0),
        (None, signal.SIGTERM, 0),
        (no_relays, signal.SIGINT, 1),
        (no_relays, signal.SIGTERM, 0),
    ],
)
def test_only_a_pause_with_parts_that_cannot_be_read_needs_a_person(
    tmp_path, station, number, asked
):
    bench = paused_at(life(tmp_path, station), 1, number).resume()
    assert (outcome(bench), len(questions(bench))) == (ACCEPTED, asked)


@pytest.mark.parametrize("way", ["open", "shift", "all drift"])
def test_a_real_failure_before_a_shutdown_rejects_with_nobody_there(tmp_path, way):
    bench = paused_at(life(tmp_path), 1, signal.SIGTERM)
    bench.sim.set_drift_scale(300) if way == "all drift" else bench.sim.fail_part("2", way)
    assert (outcome(bench.resume()), len(questions(bench))) == (REJECTED, 0)


def lots(count):
    """Serials, first values 0.12 % apart, and later ones with up to 0.2 % of uneven drift."""
    random = Random(count)
    for _ in range(200):
        known = [1000 * (1 + random.gauss(0, 1.2e-3)) for _ in range(count)]
        drift = random.choice([1e-5, 1e-4, 2e-3])
        found = [ohm * (1 + drift * random.gauss(1, 0.15) + random.gauss(0, 5e-6)) for ohm in known]
        yield random, [str(n) for n in range(count)], dict(enumerate(known)), found, drift


@pytest.mark.parametrize("count", [1, 2, 4, 6, 20, 100])
def test_drift_and_real_failures_are_seldom_taken_for_a_move(count):
    alarms = 0
    for random, serials, known, found, _ in lots(count):
        for place in random.sample(range(count), random.randint(0, min(count, 3))):
            found[place] *= random.choice([identity.OPEN, identity.SHORT, 1.04, 1.003, 0.997])
        alarms += bool(identity.mismatch(serials, known, dict(enumerate(found)), 4e-5, count))
    # Two failures of opposite sign can mirror each other by chance, the more so among few parts.
    assert alarms <= (6 if count < 20 else 1)


@pytest.mark.parametrize("count", [2, 3, 4, 6, 20, 100])
@pytest.mark.parametrize("way", ["reversed", "shifted", "swapped", "shuffled"])
def test_a_move_that_could_fail_a_sound_part_is_recognised(count, way):
    missed = 0
    for random, serials, known, found, drift in lots(count):
        moved = {
            "reversed": found[::-1],
            "shifted": [found[-1], *found[:-1]],
            "swapped": [found[-1], *found[1:-1], found[0]],
            "shuffled": random.sample(found, count),
        }[way]
        limit = max(5e-4, 3 * drift)
        if any(abs(ohm / known[place] - 1) > limit for place, ohm in enumerate(moved)):
            missed += not identity.mismatch(serials, known, dict(enumerate(moved)), 4e-5, count)
    assert missed <= 1


@pytest.mark.parametrize(("value", "ending"), [(1, UNSETTLED), (1.2, ACCEPTED)])
def test_other_parts_on_a_board_that_is_still_hot_fail_none_of_ours(tmp_path, value, ending):
    bench = life(tmp_path, quantity=10)
    at(bench, 1, partial(signal.raise_signal, signal.SIGTERM)).run()
    bench.sim.inject(Fault("other_parts", "A", size=value))
    assert (outcome(bench.resume()), bench.attributes["defective"]) == (ending, 0)
    assert bench.attributes["stress_hours"] <= bench.sim.truth()["parts"]["1"]["stress_hours"]


def test_a_swap_during_a_pause_in_the_first_inspection_spoils_no_first_reading(tmp_path):
    bench, take, takes = life(tmp_path), Inspection.take, itertools.count(1)

    def pausing(*what):
        if next(takes) == 9:
            signal.raise_signal(signal.SIGINT)
        return take(*what)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Inspection, "take", pausing)
        bench.run().sim.inject(Fault("swapped", "A", size=5, channel=1))
        bench.resume()
    good = bench.table("readings").query("status == 'ok'")
    assert good.groupby("serial").resistance_ohm.std().max() < 0.05


@pytest.mark.parametrize(("parts", "least_found"), [(6, 0.85), (20, 0.98)])
def test_another_batch_is_told_from_failures_and_drift(parts, least_found):
    random, found, alarms = Random(1), 0, 0
    for _ in range(300):
        known, other = ({p: random.uniform(995, 1005) for p in range(parts)} for _ in range(2))
        found += bool(identity.another_batch(known, other, 2e-5))
        drift, failed = random.uniform(-0.02, 0.02), random.randrange(parts // 2 + 1)
        aged = {p: ohm * (1 + drift * random.gauss(1, 0.1)) for p, ohm in known.items()}
        aged |= {p: aged[p] * (1 + random.uniform(-0.005, 0.005)) for p in range(failed)}
        alarms += bool(identity.another_batch(known, aged, 2e-5))
    assert found >= 300 * least_found
    assert alarms <= 3


def test_two_swaps_are_named_and_are_no_other_batch(tmp_path):
    swaps = (Fault("swapped", "A", channel=one, size=other) for one, other in ((1, 4), (2, 5)))
    bench = at(life(tmp_path), 1, *swaps).run()
    assert (outcome(bench), bench.attributes["stress_hours"]) == (ACCEPTED, 8)
    assert "parts 2 and 5 are swapped" in questions(bench).text.iloc[0]


def test_parts_that_have_failed_before_a_crash_need_nobody(tmp_path):
    bench = life(tmp_path)
    at(bench, 1, *(partial(bench.sim.fail_part, serial, "shift") for serial in "123"))
    at(bench, 1.2, partial(signal.raise_signal, signal.SIGTERM)).run()
    assert (outcome(bench.resume()), len(questions(bench))) == (REJECTED, 0)
