"""What goes wrong on a board or at the fixture, where every instrument still works."""

from collections.abc import Callable

from kelvinbench.sim.faults import CONTACT_KINDS, FIXTURE, Fault
from kelvinbench.sim.physics import PAIRS, Board, Harness, Part, Site, World

Switch = Callable[[bool], None]
"""Turns one fault on or off."""

BAD_CONTACT_PPM = 3000.0
SHORTED_LEADS_OHM = 0.02


def mishap_switch(fault: Fault, world: World, harness: Harness) -> Switch:
    """Raises `ValueError` if this bench has nothing for the fault to act on."""
    if fault.kind == "mislabelled":
        return _mislabel(fault, world)
    if fault.kind in CONTACT_KINDS and fault.target == FIXTURE:
        return _spoil(fault, harness.fixture)
    if fault.target not in world.boards:
        raise ValueError(
            f"{fault.kind} needs a board, and {fault.target!r} is not one. "
            f"This bench has: {', '.join(world.boards) or 'none'}"
        )
    board = world.boards[fault.target]
    if fault.kind == "bridged":
        return _bridge(board, _index(fault, fault.channel, board.spec.positions))
    if fault.kind not in (*CONTACT_KINDS, "broken_lead"):
        return _move(fault, world, board)
    site = harness.sites[board.spec.sense[_index(fault, fault.channel, len(board.spec.sense))]]
    if fault.kind in CONTACT_KINDS:
        return _spoil(fault, site)
    if fault.size_or(0) not in (0, 1):
        raise ValueError("broken_lead's size is 0 for a source lead or 1 for a sense lead")
    pair = PAIRS[int(fault.size_or(0))]
    return lambda on: site.broken_pairs.add(pair) if on else site.broken_pairs.discard(pair)


def _index(fault: Fault, position: float | None, count: int, key: str = "channel") -> int:
    if position is None or position not in range(1, count + 1):
        raise ValueError(f"{fault.kind} needs a position from 1 to {count} as its {key}")
    return int(position) - 1


def _spoil(fault: Fault, site: Site) -> Switch:
    def misread(ohms: float) -> float:
        if fault.kind == "shorted_leads":
            return min(ohms / 100, SHORTED_LEADS_OHM)
        return ohms * (1 + fault.size_or(BAD_CONTACT_PPM) / 1e6)

    return lambda on: site.spoil(misread if on else None, once=fault.minutes is None)


def _bridge(board: Board, index: int) -> Switch:
    def switch(on: bool) -> None:
        (board.bridged.add if on else board.bridged.discard)(index)
        board.solve()

    return switch


def _mislabel(fault: Fault, world: World) -> Switch:
    serials = world.spec.serials
    one = serials[_index(fault, fault.channel, len(serials))]
    other = serials[_index(fault, fault.size, len(serials), "size")]
    return lambda on: world.labels.update({one: other if on else one, other: one if on else other})


def _move(fault: Fault, world: World, board: Board) -> Switch:
    size = board.spec.positions
    first = _index(fault, fault.channel or 1, size)
    other = _index(fault, fault.size, size, "size") if fault.kind == "swapped" else first
    if fault.kind == "other_parts" and not 0.01 <= fault.size_or(1) <= 100:
        raise ValueError("other_parts' size is their value over the lot's, from 0.01 to 100")
    count = int(fault.size_or(1))

    def moved(parts: list[Part | None]) -> list[Part | None]:
        match fault.kind:
            case "reversed":
                return parts[::-1]
            case "shifted":
                return [parts[(index - count) % size] for index in range(size)]
            case "swapped":
                parts[first], parts[other] = parts[other], parts[first]
                return parts
            case "parts_off":
                return [None if 0 <= n - first < count else part for n, part in enumerate(parts)]
        replaced = [first] if fault.channel else range(size)
        return [
            world.stranger(fault.size_or(1)) if part and index in replaced else part
            for index, part in enumerate(parts)
        ]

    return lambda on: world.rearrange(board, moved(list(board.parts))) if on else None
