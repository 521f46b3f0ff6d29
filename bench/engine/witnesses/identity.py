"""The values found on a board against the parts' fingerprints: their last readings.

No two parts of a lot have quite the same value. Drift moves them nearly alike, so a value that
turns up at another part's place has been moved there.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kelvinbench.data.errors import some_of

OPEN, SHORT = math.inf, 0.0
Ohms = Mapping[int, float]
"""By position, from 0. It leaves out what is not known."""

_DRIFT_SCATTER = 0.25
_CLEARLY = 3.0
_LEAST_PARTS = 3
_MANY_PARTS = 8
_FURTHEST_SHIFT = 3


class Mismatch(NamedTuple):
    seen: str
    positions: list[int]


def mismatch(
    serials: Sequence[str], known: Ohms, found: Ohms, noise: float, board_size: int
) -> Mismatch | None:
    """Parts that are at each other's places. `noise` is a fraction."""
    if way := _whole_board(known, found, noise, len(serials), board_size):
        seen = f"The parts read as they did, but in other places: they are {way}."
        return Mismatch(seen, list(known))
    rings = _rings(known, found, noise)
    away = _shuffled(known, found, noise)
    if not set(away) <= {place for ring in rings for place in ring}:
        seen = f"The values of parts {some_of(serials[p] for p in away)} are those of other places."
        return Mismatch(f"{seen} They are mixed up, or are other parts.", list(known))
    if not rings:
        return None
    said = [
        f"parts {serials[ring[0]]} and {serials[ring[1]]} are swapped"
        if len(ring) == 2
        else f"parts {some_of(serials[place] for place in ring)} have changed places"
        for ring in rings
    ]
    seen = f"By their values, {some_of(said, 5)}."
    return Mismatch(seen, [place for ring in rings for place in ring])


def strangers(
    serials: Sequence[str], known: Ohms, found: Ohms, noise: float, limit: float, handled: bool
) -> Mismatch | None:
    """Values that are no part's own, after a time in which nobody watched the board.

    If it is not known to have been `handled`, only a whole board of them is taken for one.
    """
    places = [place for place in known if place in found]
    common, rest = _residuals(known, found)
    lost = [p for p in places if _is_sound(known[p]) and not _is_sound(found[p])]
    near = noise + _DRIFT_SCATTER * abs(common) if len(rest) >= _LEAST_PARTS else limit + noise
    off = lost + [place for place, own in rest.items() if abs(own) > near]
    many_are_off = len(off) >= max(2, len(places) / 2)
    typical = statistics.median(map(abs, rest.values())) if len(rest) >= _LEAST_PARTS else 0.0
    as_if_new = typical > max(noise, _spread(known) / 2)
    another_value = abs(common) > max(10 * limit, 0.1)
    may_be_new = handled or _is_like_a_lot(known, found)
    if may_be_new and (another_value or (many_are_off and (handled or as_if_new))):
        seen = f"{len(off) or len(places)} of {len(places)} parts do not read as they did."
        return Mismatch(f"{seen} They may be other parts.", off or places)
    alone = common * (len(rest) < _LEAST_PARTS)
    changed = lost + [p for p, own in rest.items() if abs(own + alone) > limit + noise]
    if handled and changed:
        seen = (
            some_of(
                (
                    f"Part {serials[p]} read {_said(known[p])}, and now {_said(found[p])}"
                    for p in changed
                ),
                3,
            )
            + "."
        )
        return Mismatch(f"{seen} It may be another part, or loose.", changed)
    return None


def another_batch(known: Ohms, found: Ohms, noise: float) -> Mismatch | None:
    """Nearly all have moved, both ways, and yet lie as close together as before."""
    common, rest = _residuals(known, found)
    far = max(_CLEARLY * noise, _spread(known) / 6)
    moved = {p: own + common for p, own in rest.items() if min(abs(own), abs(own + common)) > far}
    by = list(moved.values())
    if len(by) < max(_LEAST_PARTS + 1, 0.6 * len(found)) or not min(by) < 0 < max(by):
        return None
    if not _is_like_a_lot(known, found) or statistics.pstdev(by) < 0.7 * _spread(known):
        return None
    seen = f"{len(by)} of {len(found)} parts do not read as they did. They may be other parts."
    return Mismatch(seen, list(moved))


def _is_like_a_lot(known: Ohms, found: Ohms) -> bool:
    """Parts that fail move apart. A few sound ones may by chance lie wider than a few others."""
    return _spread(found) <= _spread(known) * (1 + 3 / math.sqrt(len(found) or 1))


def _whole_board(known: Ohms, found: Ohms, noise: float, parts: int, size: int) -> str | None:
    shifts = (by for by in range(-_FURTHEST_SHIFT, _FURTHEST_SHIFT + 1) if by)
    ways = {f"shifted by {by:+d}": _errors(known, _moved(found, by, 1)) for by in shifts}
    for last in (parts, size):
        ways[f"reversed over {last} positions"] = _errors(known, _moved(found, last - 1, -1))
    # A few parts may have failed as well, so a way is judged by its best three quarters.
    fits = {
        way: errors[math.ceil(0.75 * len(errors)) - 1]
        for way, errors in ways.items()
        if len(errors) >= max(_LEAST_PARTS + 1, parts / 2)
    }
    best = min(fits, key=fits.__getitem__, default=None)
    if best is None or fits[best] > _spread(known) / _CLEARLY:
        return None
    as_found = _errors(known, found)
    misfit = as_found[len(as_found) // 2] if len(as_found) >= _LEAST_PARTS else math.inf
    return best if misfit > _CLEARLY * max(noise, fits[best]) else None


def _shuffled(known: Ohms, found: Ohms, noise: float) -> list[int]:
    """The places whose value is another's, if the board holds the same values in another order."""
    places = list(_residuals(known, found)[1])
    in_order = [dict(enumerate(sorted(ohms[p] for p in places))) for ohms in (known, found)]
    if len(places) < _LEAST_PARTS:
        return []
    common, errors = _residuals(*in_order)[0], _errors(*in_order)
    own = {place: abs(math.log(found[place] / known[place]) - common) for place in places}
    # Many values in order always lie close to their fellows, so then most must be far from home.
    least = 2 if len(places) < _MANY_PARTS else len(places) / 3
    fits = errors[-1] if len(places) < _MANY_PARTS else errors[math.ceil(0.75 * len(errors)) - 1]
    if fits > noise + _DRIFT_SCATTER * abs(common):
        return []
    far = max(_CLEARLY * max(noise, fits), _spread(known) / 2, 2 * _DRIFT_SCATTER * abs(common))
    away = [place for place in places if own[place] > far]
    return away if len(away) >= least else []


def _moved(found: Ohms, origin: int, direction: int) -> Ohms:
    """What was found, by where it came from if each part went to `origin + direction * place`."""
    return {(place - origin) * direction: ohm for place, ohm in found.items()}


def _said(ohm: float) -> str:
    return {OPEN: "open", SHORT: "short"}.get(ohm, f"{ohm:.7g} Ω")


def _is_sound(ohm: float) -> bool:
    return SHORT < ohm < OPEN


def _residuals(known: Ohms, found: Ohms) -> tuple[float, dict[int, float]]:
    """The change that the parts have in common, and each one's own beyond that."""
    changes = {
        place: math.log(found[place] / ohm)
        for place, ohm in known.items()
        if _is_sound(ohm) and _is_sound(found.get(place, OPEN))
    }
    common = statistics.median(changes.values()) if changes else 0.0
    return common, {place: change - common for place, change in changes.items()}


def _errors(known: Ohms, found: Ohms) -> list[float]:
    return sorted(map(abs, _residuals(known, found)[1].values()))


def _spread(known: Ohms) -> float:
    logs = [math.log(ohm) for ohm in known.values() if _is_sound(ohm)]
    return statistics.pstdev(logs) if logs else 0.0


def _rings(known: Ohms, found: Ohms, noise: float) -> list[list[int]]:
    """Groups of places in which each has the value that the next one had."""
    places = [place for place in known if place in found]
    # The lot's own middle is the same in any order, so it gives the common change.
    middles = [[math.log(o[p]) for p in places if _is_sound(o[p])] for o in (known, found)]
    by_middle = statistics.median(middles[1]) - statistics.median(middles[0]) if all(middles) else 0

    def distance(place: int, source: int, common: float) -> float:
        if _is_sound(found[place]) and _is_sound(known[source]):
            return abs(math.log(found[place] / known[source]) - common)
        return 0.0 if found[place] == known[source] else math.inf

    def rings_for(common: float) -> list[list[int]]:
        own = sorted(distance(place, place, common) for place in places)
        # Those that fit best show how well a part that stayed fits, unless nearly all have moved.
        scatter = _CLEARLY * own[len(own) // 3] if len(own) >= 12 else 0.0
        near = noise + max(_DRIFT_SCATTER * abs(common), scatter)
        away = [place for place in places if distance(place, place, common) > _CLEARLY * near]
        nearest = {p: min(away, key=lambda source: distance(p, source, common)) for p in away}
        return _cycles({p: s for p, s in nearest.items() if distance(p, s, common) <= near})

    return rings_for(_residuals(known, found)[0]) or rings_for(by_middle)


def _cycles(source_of: dict[int, int]) -> list[list[int]]:
    rings = []
    while source_of:
        ring = [next(iter(source_of))]
        while (source := source_of.pop(ring[-1], None)) is not None and source not in ring:
            ring.append(source)
        if source is not None:
            rings.append(ring[ring.index(source) :])
    return rings
