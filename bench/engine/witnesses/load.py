"""The supply's volts and amps against what the parts' own readings predict."""

from collections.abc import Collection

from kelvinbench.drivers.roles import OutputRating, OutputState
from kelvinbench.procedures.load import Load

_MOST_OF_A_PART = 0.6


class Draw:
    """What these parts draw with the load on. Each look is also held against the one before."""

    def __init__(
        self, load: Load, ohms: Collection[float], rating: OutputRating, slack: float, limit: float
    ) -> None:
        """`slack` is for warmth and gain, and `limit` for drift. Both are fractions."""
        self._load = load
        self._parts = len(ohms)
        self._slack, self._limit = slack, limit
        self._siemens = sum(1 / ohm for ohm in ohms)
        self._expected = [load.expected(ohms, rating, slack + drift) for drift in (0, limit)]
        share = load.driven_and_drawn(load.part_v, load.part_a)[1]
        # Between two looks, the supply's offset cancels.
        self._least_step = max(_MOST_OF_A_PART * share, self._expected[0].draw_error / 2)
        self._last: float | None = None

    def disagreement(self, seen: OutputState, aged: bool) -> str | None:
        """The parts have `aged` if they have had stress since they were read."""
        driven, drawn = self._load.driven_and_drawn(seen.voltage_v, seen.current_a)
        lowest, highest = self._expected[aged].at(driven)
        if not lowest <= drawn <= highest:
            unit = self._load.drawn_unit
            given = f"the readings of the {self._parts} parts give {lowest:.3g} to {highest:.3g}"
            return f"the load is {max(drawn, 0):.3g} {unit}, where {given} {unit}"
        was = drawn if self._last is None else self._last
        if abs(drawn - was) > self._least_step and abs(drawn - was) > self._slack * was:
            way = "dropped" if drawn < was else "risen"
            return f"the load has {way} from {was:.3g} to {drawn:.3g} {self._load.drawn_unit}"
        self._last = drawn
        return None

    def surplus(self, seen: OutputState) -> float:
        """The amps that a parallel board draws beyond what the readings give."""
        return seen.current_a - seen.voltage_v * self._siemens

    def departure(self, seen: OutputState, first_surplus: float) -> str | None:
        """Against an earlier trial the supply's own error cancels, so one part can be missed."""
        due = seen.current_a - self.surplus(seen) + first_surplus
        if abs(seen.current_a - due) <= max(self._least_step, (self._slack + self._limit) * due):
            return None
        return f"the load is {seen.current_a:.3g} A, and with these parts it was {due:.3g} A"


def overloads(load: Load, ohm: float, most_w: float) -> bool:
    """Whether a part of this value would take more than that, on a board that is set for `load`."""
    in_parallel = load.wiring == "parallel"
    return load.part_v**2 > most_w * ohm if in_parallel else load.part_a**2 * ohm > most_w
