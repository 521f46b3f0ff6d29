import pytest
from hypothesis import given, strategies as st

from kelvinbench.procedures import soak_rules as rules
from kelvinbench.procedures.actions import Soak
from kelvinbench.procedures.soak_rules import TRANSITIONS, Event, Progress, State
from kelvinbench.procedures.steps import SoakStep

STEP = SoakStep(hours=4, temperature_c=70, load_percent=100, off_minutes=30)
SOAK = Soak("k", "", STEP, 0, 0, 4)
SOAKS = st.builds(
    lambda start, **step: Soak("k", "", STEP.model_copy(update=step), start, start, start + 1),
    start=st.sampled_from([0, 0.7, 1000]),
    load_percent=st.sampled_from([0, 100]),
    on_minutes=st.floats(1, 90),
    off_minutes=st.just(0) | st.floats(1, 30),
    stabilise_minutes=st.floats(0, 5),
)
SEEN = [*[Event.GOOD] * 12, Event.IN_DOUBT, Event.OUT_OF_BAND, Event.FAULT, Event.PROOF_DUE]
GAPS_S = st.just(60) | st.floats(-100, 400)
LOOKS = st.lists(st.tuples(st.sampled_from(SEEN), GAPS_S), min_size=60, max_size=200)
MISHAPS = st.dictionaries(
    st.integers(0, 240), st.sampled_from(["late", "asleep", "fault", "doubt", "restart"])
)


def walk(soak, looks):
    """Each step as (before, event, seconds since the last, after)."""
    progress, now_s = rules.begin(soak, soak.from_hours, 0, parts=1), 0.0
    for event, gap_s in looks:
        if event in TRANSITIONS[progress.state]:
            now_s += gap_s
            before, progress = progress, rules.after(soak, progress, event, now_s)
            yield before, event, gap_s, progress


@given(SOAKS, LOOKS)
def test_time_counts_only_between_two_good_looks_that_are_close(soak, looks):
    last_event = None
    for before, event, gap_s, after in walk(soak, looks):
        added_s = after.stress_s - before.stress_s
        assert 0 <= added_s <= max(gap_s, 0) + 0.002
        if added_s:
            assert (event, before.state) == (Event.GOOD, State.COUNTING)
            assert last_event in (Event.GOOD, Event.IN_DOUBT)
            assert gap_s <= 150.001
        assert after.stress_s <= soak.until_hours * 3600
        last_event = event


@given(SOAKS, LOOKS)
def test_powered_time_is_the_counted_time_in_which_the_load_was_wanted(soak, looks):
    for before, _, _, after in walk(soak, looks):
        expected_s = (after.stress_s - before.stress_s) * rules.load_wanted(soak, before)
        assert after.powered_s - before.powered_s == pytest.approx(expected_s, abs=1e-6)


@given(SOAKS, LOOKS)
def test_no_load_is_wanted_after_trouble_until_the_parts_have_settled_again(soak, looks):
    good_for_s, needed_s = None, min(soak.step.stabilise_minutes * 60, 120)
    for before, event, gap_s, after in walk(soak, looks):
        if event in (Event.FAULT, Event.OUT_OF_BAND):
            good_for_s = None
        else:
            good_for_s = 0 if good_for_s is None else good_for_s + gap_s
        if rules.load_wanted(soak, after):
            assert soak.step.load_percent
            assert good_for_s is not None
            assert after.stress_s < soak.until_hours * 3600
            if before.state not in (State.LOADING, State.COUNTING):
                assert good_for_s >= needed_s - 1e-6


@given(MISHAPS, st.floats(0, 80))
def test_no_mishap_adds_an_hour_or_changes_the_duty(mishaps, lateness_s):
    progress, now_s, watched_s, looks = rules.begin(SOAK, 0, 0, parts=1), 0.0, 0.0, 0
    while progress.state is not State.DONE:
        mishap, looks = mishaps.get(looks), looks + 1
        counting = progress.state is State.COUNTING
        step_s = rules.seconds_to_next_look(SOAK, progress) if counting else 60
        step_s += {"late": lateness_s, "asleep": 999}.get(mishap, 0)
        now_s += step_s
        watched_s += step_s * (counting and mishap in (None, "late"))
        if mishap == "restart":
            progress = rules.begin(SOAK, progress.stress_s / 3600, progress.powered_s / 3600, 1)
        event = {"fault": Event.FAULT, "doubt": Event.IN_DOUBT}.get(mishap, Event.GOOD)
        if event in TRANSITIONS[progress.state]:
            progress = rules.after(SOAK, progress, event, now_s)
        assert progress.stress_s <= watched_s + 0.01
    assert (progress.stress_s, progress.powered_s) == pytest.approx((4 * 3600, 3 * 3600))


def test_the_first_wait_is_the_plans_and_a_later_one_is_two_minutes():
    events = [*[Event.GOOD] * 18, Event.OUT_OF_BAND, *[Event.GOOD] * 4]
    states = [after.state for *_, after in walk(SOAK, [(event, 60) for event in events])]
    assert states == [
        *[*["settling"] * 15, "loading", "counting", "counting"],
        *["held", "recovering", "recovering", "loading", "counting"],
    ]


@pytest.mark.parametrize("state", State)
def test_a_fault_takes_the_load_off_in_every_state(state):
    after = rules.after(SOAK, Progress(state, 0, 600, 600), Event.FAULT, 60)
    assert (rules.load_wanted(SOAK, after), after.stress_s) == (False, 600)


@pytest.mark.parametrize(
    ("stress_hours", "parts", "state"), [(3.9, 1, "ramping"), (4, 1, "done"), (4, 0, "empty")]
)
def test_a_soak_begins_from_what_the_journal_has(stress_hours, parts, state):
    assert rules.begin(SOAK, stress_hours, 0, parts).state == state


@pytest.mark.parametrize(("hours", "due"), [(23.4, False), (24.1, True), (25.6, False)])
def test_the_relays_are_proved_daily_and_only_when_the_load_is_due_on(hours, due):
    soak = Soak("k", "", STEP, 0, 0, 100)
    assert rules.proof_due(soak, Progress(State.COUNTING, 0, hours * 3600, 0), 0) == due


@pytest.mark.parametrize(
    ("celsius", "percent", "good"),
    [(72, 90, True), (72.1, 85, False), (70, 79, False), (None, 85, False), (70, None, False)],
)
def test_a_missing_reading_is_never_in_band(celsius, percent, good):
    humid = Soak("k", "", STEP.model_copy(update={"humidity_percent": 85}), 0, 0, 4)
    assert rules.in_band(humid, celsius, percent) == good
