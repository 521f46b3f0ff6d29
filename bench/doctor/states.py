"""How the supplies, relays and chambers were found. Nothing here changes them."""

from collections.abc import Iterator

from kelvinbench.data.errors import some_of
from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.visit import Visit
from kelvinbench.drivers import roles
from kelvinbench.station import Board

_NEAR_AMBIENT_C = 5.0
_NOT_SWITCHED_OFF = "It was NOT switched off. If no test needs it so, do that by hand."


def state_of(visit: Visit, name: str) -> Iterator[Finding]:
    instrument = visit.rig.instruments[name]
    if isinstance(instrument, roles.Supply):
        yield from _outputs(name, instrument)
    if isinstance(instrument, roles.Relays):
        yield from _relays(visit, name, instrument)
    if isinstance(instrument, roles.Chamber):
        yield from _chamber(visit, name, instrument)


def is_dead(seen: roles.OutputState, rating: roles.OutputRating) -> bool:
    return not seen.on and abs(seen.voltage_v) <= 0.05 + 3 * rating.voltage_error_v


def why_not_isolated(visit: Visit, board: Board) -> str | None:
    """None only if the board's output is seen to be off, and its load relays to be open."""
    names = {terminal.instrument for terminal in (board.supply, *board.relays) if terminal}
    if missing := names - visit.answering:
        return f"the state of {some_of(sorted(missing))} is unknown"
    if board.supply:
        supply, output = visit.rig.supply(board.supply.instrument), board.supply.number
        if not is_dead(supply.read_output(output), supply.outputs[output]):
            return f"{board.supply} is live"
    for name in sorted({relay.instrument for relay in board.relays}):
        numbers = tuple(relay.number for relay in board.relays if relay.instrument == name)
        if visit.rig.relays(name).closed_relays(numbers):
            return f"load relays of {name} are closed"
    return None


def _outputs(name: str, supply: roles.Supply) -> Iterator[Finding]:
    for number, rating in supply.outputs.items():
        seen, subject = supply.read_output(number), f"{name}:{number}"
        reads = f"{seen.voltage_v:.4g} V and {seen.current_a:.4g} A"
        if seen.on:
            yield Finding(subject, "on", f"OUTPUT ON, at {reads}", "output-on", _NOT_SWITCHED_OFF)
        elif not is_dead(seen, rating):
            remedy = "Something else feeds its terminals, or a capacitor is still charged."
            yield Finding(subject, "on", f"off, but LIVE at {reads}", "output-on", remedy)
        elif seen.tripped:
            remedy = "Look for a short, and switch the output off before clearing the trip."
            yield Finding(subject, "problem", "its protection has tripped", "tripped", remedy)
        else:
            yield Finding(subject, "ok", "off")


def _relays(visit: Visit, name: str, mainframe: roles.Relays) -> Iterator[Finding]:
    references = visit.station.references
    numbers = tuple(r.number for r in references if (r.instrument, r.use) == (name, "relay"))
    if closed := mainframe.closed_relays(numbers):
        said = f"LOAD RELAYS CLOSED: {some_of(map(str, sorted(closed)))}"
        remedy = "They were NOT opened. If no test needs them so, open them with the supply off."
        yield Finding(name, "on", said, "relays-closed", remedy)
    elif numbers:
        yield Finding(name, "ok", f"its {len(numbers)} load relays are open")


def _chamber(visit: Visit, name: str, controller: roles.Chamber) -> Iterator[Finding]:
    config = visit.rig.config(name)
    for loop in config.loops:
        celsius, setpoint_c, alarm = controller.read_chamber(loop)
        subject = f"{name} loop {loop}" if len(config.loops) > 1 else name
        reads = "no reading" if celsius is None else f"{celsius:.1f} °C"
        if abs(setpoint_c - visit.station.ambient_c) > _NEAR_AMBIENT_C:
            remedy = "It was NOT changed. If no test needs it so, set it to ambient by hand."
            said = f"SET TO {setpoint_c:g} °C, and at {reads}"
            yield Finding(subject, "on", said, "set-point", remedy)
        elif not alarm and celsius is not None:
            yield Finding(subject, "ok", f"at {reads}, set to {setpoint_c:g} °C")
        if alarm or celsius is None:
            remedy = "See the controller's panel, and check its sensor."
            yield Finding(subject, "problem", alarm or reads, "alarm", remedy)
    if config.humidity and isinstance(controller, roles.HumidChamber):
        if (percent := controller.read_humidity()) is None:
            yield Finding(name, "note", "gives no humidity, as some do while it is not controlled")
        else:
            yield Finding(name, "ok", f"at {percent:.0f} % RH")
    if isinstance(controller, roles.CyclingChamber) and controller.read_program().running:
        yield Finding(name, "on", "A PROGRAM IS RUNNING", "program", _NOT_SWITCHED_OFF)
