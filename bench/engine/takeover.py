"""Takes over the instruments as a run starts or resumes, and records how they were found."""

from dataclasses import replace
from functools import partial

from kelvinbench.data.record import Absence, records as rec
from kelvinbench.drivers import roles
from kelvinbench.engine.equipment.steady import Steady
from kelvinbench.engine.run import Run


def take_over(run: Run, absence: Absence | None) -> None:
    """Ends with every instrument identified and in its safe state."""
    found = []
    for name in run.rig.in_order_of_danger(run.job.instruments):
        identity = run.retry.briefly(partial(_identify, run, name))
        instrument, entry = run.rig.instruments[name], run.station.instruments[name]
        found += run.retry.briefly(partial(_state_of, run, name))
        run.retry.briefly(instrument.make_safe)
        earlier = run.history.instruments.get(name)
        if earlier and (earlier.model, earlier.serial) != (identity.model, identity.serial):
            run.record.event(
                "departure",
                f"{name} was {earlier.model} {earlier.serial}, and is now {identity.model} "
                f"{identity.serial}.",
            )
        run.record.add(
            rec.InstrumentUsed(
                time_utc=run.clock.utc(),
                name=name,
                driver=entry.driver,
                address=entry.address,
                calibration_due=str(entry.calibration_due or ""),
                settings=dict(instrument.settings()),
                **vars(identity),
            )
        )
    said = "; ".join(found) or "nothing that holds a state"
    if absence:
        _record_gap(run, absence, said)
    else:
        run.record.event("found", f"Found: {said}.")


def record_settings(run: Run) -> None:
    """A new row for each instrument whose settings have changed."""
    for name in run.job.instruments:
        known, settings = run.history.instruments[name], dict(run.rig.instruments[name].settings())
        if settings != known.settings:
            run.record.add(replace(known, time_utc=run.clock.utc(), settings=settings))


def _identify(run: Run, name: str) -> roles.Identity:
    """Asked twice of a new driver, so that a garbled serial number is not the one held to."""
    instrument = run.rig.renew(name)
    instrument.connect()
    return instrument.connect()


def _state_of(run: Run, name: str) -> list[str]:
    instrument, boards = run.rig.instruments[name], run.station.boards.values()
    found = []
    for output in (board.supply for board in boards if board.supply):
        if output.instrument == name and isinstance(instrument, roles.Supply):
            seen = Steady(
                run, name, partial(instrument.read_output, output.number), (0, 1, 1, 0)
            ).read()
            state = f"ON at {seen.voltage_v:.4g} V" if seen.on else "off"
            found.append(f"{output} {'tripped' if seen.tripped else state}")
    relays = tuple(r.number for board in boards for r in board.relays if r.instrument == name)
    if relays and isinstance(instrument, roles.Relays):
        found.append(f"{name} with {len(instrument.closed_relays(relays))} load relays closed")
    for chamber in run.station.chambers.values():
        if chamber.controller == name and isinstance(instrument, roles.Chamber):
            for loop in chamber.loops:
                read = partial(instrument.read_chamber, loop)
                celsius, setpoint_c, _ = Steady(run, name, read, (1, 1, 0)).read()
                reads = "no reading" if celsius is None else f"{celsius:.1f} °C"
                found.append(f"{name} at {reads}, set to {setpoint_c:g} °C")
    return found


def _record_gap(run: Run, absence: Absence, found: str) -> None:
    now = run.clock.utc()
    found += f"; last used by {absence.used_by}" if absence.used_by else ""
    hours = max(0.0, now - absence.since_utc) / 3600
    # Until someone confirmed the bench safe, it may have gone on as it was.
    exposed = min(hours, max(0.0, (absence.safe_utc or now) - absence.since_utc) / 3600)
    message = (
        f"Resumed after {hours:.2f} h unobserved, none of which is counted. The parts may have "
        f"been hot, cold or on load for up to {exposed:.2f} h of it, and then for as long as the "
        f"chamber took to reach ambient. Found: {found}."
    )
    # Nobody need be there after an accident, so only then is nobody asked about the parts.
    unattended = absence.cause in ("crash", "shutdown") and not absence.used_by
    standing = "unwatched" if unattended else "handled"
    run.record.add(
        rec.Gap(now, absence.since_utc, hours, exposed, absence.cause, found),
        rec.Event(now, "resumed", message),
        *(rec.Placing(now, cell.name, standing) for cell in run.job.cells),
    )
