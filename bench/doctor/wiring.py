"""Reads each position of a board, to find those that are open, shorted or of the wrong value."""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from kelvinbench.data.errors import some_of
from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.reading import clear_routes, meter_of, needed_to_read, read_ohms
from kelvinbench.doctor.references import OPEN_METER_HINT
from kelvinbench.doctor.relay_proof import prove_relays
from kelvinbench.doctor.states import why_not_isolated
from kelvinbench.doctor.visit import Visit
from kelvinbench.job import SHORT_BELOW
from kelvinbench.station import Board

_FROM_MEDIAN = 0.05
# A part just out of tolerance is for a run to judge. This looks for the wrong part, or wire.
_TOLERANCES, _LEAST_FROM_NOMINAL = 2, 0.005
_FEWEST_FOR_A_MEDIAN = 3


class _Position(NamedTuple):
    ohm: float
    error_ohm: float


def check_board(visit: Visit, subject: str, board: Board, energise: bool) -> Iterator[Finding]:
    if not board.channels:
        yield Finding(subject, "note", "not read: it has no channels")
        return
    needed = set().union(*(needed_to_read(visit, channel) for channel in board.channels))
    if missing := needed - visit.answering:
        yield Finding(subject, "note", f"not read, for want of {some_of(sorted(missing))}")
        return
    if reason := why_not_isolated(visit, board):
        yield Finding(subject, "note", f"not read, because {reason}")
        return
    positions = _read(visit, board)
    yield from _judge(visit, subject, board, positions)
    if board.relays and energise:
        yield from prove_relays(visit, subject, board, [each.ohm for each in positions])
    elif board.relays:
        yield Finding(subject, "note", "its load relays are not proved without --energise")


def _read(visit: Visit, board: Board) -> list[_Position]:
    lot, positions = visit.inputs.lot, []
    expected_ohm = lot.resistance_ohm if lot else math.inf
    clear_routes(visit)
    for channel in board.channels:
        visit.stop_if_asked()
        ohm, used = read_ohms(visit, channel, expected_ohm)
        if math.isinf(ohm):
            positions.append(_Position(ohm, 0.0))
        else:
            error_ohm = used.error_ohm(abs(ohm)) or 1e-4 * used.full_scale_ohm
            positions.append(_Position(ohm, error_ohm))
            expected_ohm = expected_ohm if lot else abs(ohm)
    return positions


def _judge(
    visit: Visit, subject: str, board: Board, positions: list[_Position]
) -> Iterator[Finding]:
    lot = visit.inputs.lot
    if all(math.isinf(each.ohm) for each in positions):
        yield _all_open(visit, subject, board)
        return
    values = [abs(ohm) for ohm, error in positions if error < abs(ohm) < math.inf]
    if lot:
        wanted, called = lot.resistance_ohm, "the lot's"
        allowed = max(_TOLERANCES * lot.tolerance_percent / 100, _LEAST_FROM_NOMINAL)
    else:
        wanted, called = statistics.median_high(values or [math.inf]), "the board's median of"
        allowed = _FROM_MEDIAN
    sound, spare = 0, 0
    for number, (ohm, error_ohm) in enumerate(positions, 1):
        where = f"{subject} position {number} ({board.channels[number - 1]})"
        reads = f"reads {ohm:.6g} Ω"
        if math.isinf(ohm) and lot and number > visit.inputs.lot_size:
            spare += 1
        elif math.isinf(ohm):
            remedy = "Unless it is meant to be empty, seat the part and check all four leads."
            yield Finding(where, "problem", "is open", "open", remedy)
        elif abs(ohm) < SHORT_BELOW * wanted - (error_ohm if lot else 0):
            remedy = "Look for a solder bridge, leads that touch, or a part of a far lower value."
            yield Finding(where, "problem", f"is shorted: it {reads}", "short", remedy)
        elif ohm < -error_ohm:
            remedy = "Swap its two sense leads."
            yield Finding(where, "problem", f"{reads}, which is negative", "crossed", remedy)
        elif abs(ohm - wanted) > allowed * wanted + error_ohm:
            said = f"{reads}, against {called} {wanted:.6g} Ω"
            remedy = "Check the part, its sense leads, and that its load relay is not stuck closed."
            yield Finding(where, "problem", said, "wrong-value", remedy)
        else:
            sound += 1
    if sound and not lot and len(values) < _FEWEST_FOR_A_MEDIAN:
        said = f"has too few parts to compare, at about {wanted:.6g} Ω. Give --lot"
        yield Finding(subject, "note", said)
    elif sound:
        said = f"{sound} of {len(positions)} positions are within {100 * allowed:g} % of {called}"
        empty = f", and the {spare} beyond the lot's size are empty" if spare else ""
        yield Finding(subject, "ok", f"{said} {wanted:.6g} Ω{empty}")


def _all_open(visit: Visit, subject: str, board: Board) -> Finding:
    said = f"all {board.size} positions read open"
    if visit.station.simulation:
        why = "A simulated board is empty until a run mounts its parts, so this is as it should be."
        return Finding(subject, "note", said, "empty", why)
    meter = meter_of(visit, board.channels[0])
    remedy = (
        f"If it is empty, mount the parts and run this again. If not, check its cable to {meter}."
        + f" {OPEN_METER_HINT}" * bool(visit.station.outside_meter)
    )
    # To name a lot is to say that its parts are there.
    return Finding(subject, "problem" if visit.inputs.lot else "note", said, "empty", remedy)
