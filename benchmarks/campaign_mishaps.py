"""What goes wrong in the campaign. Each function lays one trap, or raises Unsuited."""

import signal
from collections.abc import Callable
from functools import partial

from campaign_trial import Trial

from kelvinbench.job import placing

_TWINS_WITHIN = 2e-4


class Unsuited(Exception):
    """This mishap cannot happen on this bench."""


def _only_if(suited: object) -> None:
    if not suited:
        raise Unsuited


def _has_thermocouple(trial: Trial) -> bool:
    return trial.job.station.chambers[trial.chamber].thermocouple is not None


def _has_standard(trial: Trial) -> bool:
    return bool(trial.job.station.check_standards)


def _happen(trial: Trial, *fault: object, **more: object) -> Callable[[], None]:
    return partial(trial.inject, *fault, **more)


def _note_twins(trial: Trial, one: int, other: int) -> None:
    a, b = (trial.sim.truth()["parts"][str(n)]["resistance_ohm"] for n in (one, other))
    if abs(a / b - 1) < _TWINS_WITHIN:
        trial.unseen.append("a swap of two parts within 200 ppm of each other")


def thermocouple_sticks_and_oven_cools(trial: Trial) -> None:
    def happen() -> None:
        trial.inject("thermocouple_stuck", trial.chamber)
        trial.inject("excursion", trial.chamber, size=trial.random.choice([-40, -10, -4]))

    _only_if(_has_thermocouple(trial))
    trial.under_stress(happen)


def thermocouple_falls_out(trial: Trial) -> None:
    happen = _happen(trial, "thermocouple_out", trial.chamber)
    _only_if(_has_thermocouple(trial))
    trial.at_any_time(happen)


def thermocouple_reads_off(trial: Trial) -> None:
    """The oven is off by as much the other way, so that the thermocouple reads in band."""
    size = trial.random.choice([-7, 7])

    def happen() -> None:
        trial.inject("thermocouple_offset", trial.chamber, size=size)
        trial.inject("excursion", trial.chamber, size=-size)

    _only_if(_has_thermocouple(trial))
    trial.at_any_time(happen)


def controller_reads_off(trial: Trial) -> None:
    if not _has_thermocouple(trial):
        trial.unseen.append("an error of a chamber's only sensor")
    trial.at_any_time(_happen(trial, "controller_offset", trial.chamber))


def someone_changes_the_set_point(trial: Trial) -> None:
    trial.at_any_time(_happen(trial, "setpoint_changed", trial.chamber))


def parts_fall_off(trial: Trial) -> None:
    _only_if(trial.kind == "relay-less")
    count, job = trial.random.randint(1, len(trial.cell.serials) - 1), trial.job
    step = trial.cell.plan.loaded_steps[0]
    rating = job.ratings.supply("supply").outputs[2]
    if count <= job.load(trial.cell, step).unseen_parts(rating, job.load_slack(step)):
        trial.unseen.append("fewer parts missing than the supply resolves")
    happen = _happen(trial, "parts_off", "A", size=count)
    trial.under_stress(happen, trial.random.choice([None, 1e-09]))


def wrong_value_is_mounted(trial: Trial) -> None:
    def mounted() -> bool:
        return any(prompt.place == "board:A" for prompt in trial.prompts)

    happen = _happen(trial, "other_parts", "A", size=0.56)
    _only_if(trial.kind == "relay-less")
    trial.when(mounted, happen)


def one_closure_reads_wrong(trial: Trial) -> None:
    kind = trial.random.choice(["bad_contact", "shorted_leads"])
    target = "A" if trial.cell.scanned else "fixture"
    happen = _happen(trial, kind, target, channel=trial.position())
    if trial.cell.scanned and trial.random.random() < 0.4:
        happen()  # in the first inspection
    else:
        trial.under_stress(happen)


def first_seating_reads_wrong(trial: Trial) -> None:
    def at_the_second_part() -> bool:
        return bool(trial.prompts) and trial.prompts[-1].serials == ["2"]

    _only_if(not trial.cell.scanned and trial.random.random() < 0.3)
    trial.unseen.append("a wrong first reading on the fixture, within tolerance")
    trial.when(at_the_second_part, _happen(trial, "bad_contact", "fixture"))


def leads_short_or_break(trial: Trial) -> None:
    kind = trial.random.choice(["shorted_leads", "broken_lead"])
    happen = _happen(trial, kind, "A", minutes=1e5, size=1, channel=trial.position())
    _only_if(trial.cell.scanned)
    trial.at_any_time(happen)


def solder_bridges_a_part_for_a_while(trial: Trial) -> None:
    happen = _happen(trial, "bridged", "A", minutes=5, channel=trial.position())
    rare = trial.random.random() < 0.4
    _only_if(rare and trial.cell.board)
    trial.under_stress(happen, 0.2)


def meter_steps(trial: Trial) -> None:
    meter = placing.meters_of(trial.job.station, trial.cell)[0]
    ppm = trial.random.choice([-1, 1]) * trial.random.uniform(600, 950)
    happen = _happen(trial, "meter_error", meter, size=ppm)
    trial.meter_has_no_witness = not _has_standard(trial)
    watched = _has_standard(trial) or trial.cell.scanned
    (trial.at_any_time if watched else trial.under_stress)(happen)


def board_is_disturbed_in_a_pause(trial: Trial) -> None:
    kind = trial.random.choice(["reversed", "shifted", "swapped", "parts_off", "other_parts"])
    one, other = trial.random.sample(range(1, len(trial.cell.serials) + 1), 2)
    more = {"swapped": {"channel": one, "size": other}, "parts_off": {"channel": one}}.get(kind, {})
    happen = partial(trial.stop, signal.SIGINT, _happen(trial, kind, "A", **more))
    _only_if(trial.cell.board)
    if kind == "swapped":
        _note_twins(trial, one, other)
    trial.under_stress(happen)


def board_is_reversed_after_a_crash(trial: Trial) -> None:
    happen = partial(trial.stop, signal.SIGTERM, _happen(trial, "reversed", "A"))
    _only_if(trial.cell.scanned)
    trial.under_stress(happen)


def two_serials_are_mixed_up(trial: Trial) -> None:
    one, other = trial.random.sample(range(1, len(trial.cell.serials) + 1), 2)
    happen = _happen(trial, "mislabelled", "fixture", channel=one, size=other)
    _only_if(not trial.cell.scanned)
    _note_twins(trial, one, other)
    trial.under_stress(happen)


def links_fail_now_and_then(trial: Trial) -> None:
    trial.sim.inject_at_random(50)


MISHAPS = (
    thermocouple_sticks_and_oven_cools,
    thermocouple_falls_out,
    thermocouple_reads_off,
    controller_reads_off,
    someone_changes_the_set_point,
    parts_fall_off,
    wrong_value_is_mounted,
    one_closure_reads_wrong,
    first_seating_reads_wrong,
    leads_short_or_break,
    solder_bridges_a_part_for_a_while,
    meter_steps,
    board_is_disturbed_in_a_pause,
    board_is_reversed_after_a_crash,
    two_serials_are_mixed_up,
    links_fail_now_and_then,
)


def real_failure(trial: Trial) -> str:
    sim, serial = trial.sim, str(trial.position())
    way = trial.random.choice(["open", "short", "shift", "step", "intermittent", "lot drifts"])
    if way == "lot drifts":
        if trial.meter_has_no_witness:
            trial.unseen.append("a step of the meter beside real drift, and no check standard")
        sim.set_drift_scale(trial.random.uniform(50, 300))
    elif way == "step":
        ppm = trial.random.choice([-1, 1]) * trial.random.uniform(800, 5000)
        trial.under_stress(partial(sim.shift_part, serial, ppm), trial.random.uniform(0.02, 0.8))
    elif way == "intermittent":
        trial.under_stress(partial(sim.fail_part, serial, "open"), 0.2)

        def was_read_and_is_hot_again() -> bool:
            truth = sim.truth()
            seen_open = any(ohms is None for _, ohms in truth["measured"].get(serial, ()))
            hot = truth["chambers"][trial.chamber]["load_c"] > 60
            return seen_open and hot and trial.stress_share() > 0.7

        trial.when(was_read_and_is_hot_again, partial(sim.recover_part, serial))
    else:
        trial.under_stress(partial(sim.fail_part, serial, way), trial.random.uniform(0.02, 0.8))
    return way
