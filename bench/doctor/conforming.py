"""`kelvinbench conform`: the conformance suite on one of a station's instruments."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from kelvinbench.data.errors import InputError, suggest
from kelvinbench.doctor.log import DoctorLog
from kelvinbench.doctor.states import state_of, why_not_isolated
from kelvinbench.doctor.visit import Inputs, Visit, visiting
from kelvinbench.drivers import catalog
from kelvinbench.drivers.conformance import Result, Wiring, conform, small_levels
from kelvinbench.engine import Stop
from kelvinbench.station import Board, Station

_STEP_C = 3.0


def conform_instrument(
    inputs: Inputs,
    name: str,
    energise: bool,
    log: DoctorLog | None,
    say: Callable[[str], None],
    on_result: Callable[[Result], None],
) -> None:
    """Raises InputError, with nothing changed, unless every board that it serves is isolated."""
    station = inputs.station
    if name not in station.instruments:
        remedy = suggest(name, station.instruments)
        raise InputError(f"{inputs.source}: there is no instrument '{name}'. {remedy}")
    boards = {key: b for key, b in station.boards.items() if name in _serving(station, b)}
    loading = {t.instrument for b in boards.values() for t in (b.supply, *b.relays) if t}
    with visiting(inputs, "kelvinbench conform", log, sorted({name, *loading})) as visit:
        try:
            connected = {each: visit.connect(each) for each in sorted({name, *loading})}
        except Stop as stop:
            on_result(Result("Instrument", "runs to the end", "failed", str(stop)))
            return
        if visit.in_use:
            raise InputError(*visit.in_use.values())
        if not (found := connected[name]).is_well:
            why = f"{found.message} {found.remedy}"
            on_result(Result("Instrument", "gives its identity", "failed", why))
            return
        for key, board in boards.items():
            _require_isolated(visit, key, board)
        if energise:
            _require_idle(visit, name)
        wiring = _wiring_of(station, name)
        for line in _levels(visit, name, wiring) if energise else ():
            say(line)
        visit.rig.close()

        stopped = False

        def report(result: Result) -> None:
            nonlocal stopped
            on_result(result)
            if visit.flag.stop and not stopped:
                stopped = True
                on_result(Result("Instrument", "runs to the end", "failed", str(visit.flag.stop)))
                raise visit.flag.stop

        factory = partial(catalog.create, station.instruments[name].driver)
        with suppress(Stop):
            conform(factory, visit.rig.config(name), visit.context, wiring, energise, report)


def _serving(station: Station, board: Board) -> set[str | None]:
    terminals = (board.supply, *board.relays, *board.channels)
    return {t.instrument for t in terminals if t} | {station.outside_meter}


def _require_isolated(visit: Visit, key: str, board: Board) -> None:
    try:
        reason = why_not_isolated(visit, board)
    except Exception as error:  # the driver under test may raise anything
        reason = str(error)
    if reason:
        raise InputError(
            f"{visit.inputs.source}: boards.{key}: {reason}. The checks need its output off and "
            "its load relays open, and nothing was changed. See `kelvinbench doctor`."
        )


def _require_idle(visit: Visit, name: str) -> None:
    """The checks end in the safe state, which would spoil whatever else is using it."""
    live = []
    with suppress(Exception):  # a driver that cannot tell fails the checks
        live = [found for found in state_of(visit, name) if found.status == "on"]
    if live:
        remedy = "Switch it off, or to ambient, by hand before --energise. Nothing was changed."
        raise InputError(*(f"{found.subject}: {found.message}. {remedy}" for found in live))


def _wiring_of(station: Station, name: str) -> Wiring:
    def numbers(use: str) -> tuple[int, ...]:
        return tuple(r.number for r in station.references if (r.instrument, r.use) == (name, use))

    wiring = Wiring(
        max_voltage_v=station.limits.max_voltage_v,
        max_current_a=station.limits.max_current_a,
        outputs=numbers("output"),
        relays=numbers("relay"),
        channel=next(iter(numbers("four-wire")), None),
        scans=not station.outside_meter,
        routes=bool(station.outside_meter and numbers("four-wire")),
        thermocouple=next(iter(numbers("thermocouple")), None),
        thermocouple_type=station.thermocouple_type,
    )
    for standard in station.check_standards.values():
        if standard.channel and standard.channel.instrument == name:
            known_ohm = standard.resistance_ohm
            wiring = replace(wiring, channel=standard.channel.number, known_ohm=known_ohm)
    for chamber in station.chambers.values():
        if chamber.controller == name:
            lowest_c = max(chamber.min_temperature_c, station.limits.min_temperature_c)
            highest_c = min(chamber.max_temperature_c, station.limits.max_temperature_c)
            program = chamber.program
            near = (station.ambient_c + _STEP_C, station.ambient_c - _STEP_C)
            wiring = replace(
                wiring,
                temperature_c=next((c for c in near if lowest_c <= c <= highest_c), None),
                event=chamber.basket.event if chamber.basket else None,
                program=(program.number, program.cycles) if program else None,
            )
    return wiring


def _levels(visit: Visit, name: str, wiring: Wiring) -> list[str]:
    """What the checks will do to the bench."""
    lines = []
    for number in wiring.outputs:
        rating = visit.rig.supply(name).outputs[number]
        levels = small_levels(rating, wiring.max_voltage_v, wiring.max_current_a)
        lines.append(
            f"Output {number} goes on at {levels.voltage_v:g} V, limited to {levels.current_a:g} A."
        )
    if wiring.relays:
        relays = " and ".join(map(str, sorted({wiring.relays[0], wiring.relays[-1]})))
        lines.append(f"Load relays {relays} are closed and opened, with their supply off.")
    if wiring.temperature_c is not None:
        humid = f" and {wiring.humidity_percent:g} % RH" * visit.rig.config(name).humidity
        lines.append(f"The chamber is set to {wiring.temperature_c:g} °C{humid}.")
    if wiring.event:
        lines.append(f"Event {wiring.event} is switched on and off, which moves the basket.")
    if wiring.program:
        lines.append(f"Stored program {wiring.program[0]} is started, and stopped at once.")
    return lines
