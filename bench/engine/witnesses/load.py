"""The supply's volts and amps against what the parts' own readings predict."""

from collections.abc import Collection

from kelvinbench.drivers.roles import OutputRating, OutputState
from kelvinbench.procedures.load import Load

_MOST_OF_A_PART = 0.6


def disagreement(
    load: Load, ohms: Collection[float], seen: OutputState, rating: OutputRating, slack: float
) -> str | None:
    """With the load on. `slack` is the fraction that warmth, drift and gain may account for."""
    driven, drawn = load.driven_and_drawn(seen.voltage_v, seen.current_a)
    lowest, highest = load.expected(ohms, driven, rating, slack)
    if lowest <= drawn <= highest:
        return None
    return (
        f"it shows {drawn:.3g} {load.drawn_unit}, where the readings of the {len(ohms)} parts "
        f"give {lowest:.3g} to {highest:.3g} {load.drawn_unit}"
    )


def step(
    load: Load, before: OutputState, now: OutputState, rating: OutputRating, slack: float
) -> str | None:
    """A change of about one part between two looks, in which the supply's offset cancels."""
    was, drawn = (load.driven_and_drawn(o.voltage_v, o.current_a)[1] for o in (before, now))
    share = load.driven_and_drawn(load.part_v, load.part_a)[1]
    error = load.driven_and_drawn(rating.voltage_error_v, rating.current_error_a)[1]
    if abs(drawn - was) <= max(_MOST_OF_A_PART * share, error / 2, slack * was):
        return None
    way = "dropped" if drawn < was else "risen"
    return f"the load has {way} from {was:.3g} to {drawn:.3g} {load.drawn_unit}"


def overloads(load: Load, ohm: float, most_w: float) -> bool:
    """Whether a part of this value would take more than that, on a board that is set for `load`."""
    in_parallel = load.wiring == "parallel"
    return load.part_v**2 > most_w * ohm if in_parallel else load.part_a**2 * ohm > most_w
