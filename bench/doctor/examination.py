"""`kelvinbench doctor`: looks at every instrument, then at what is wired to them."""

from collections.abc import Callable, Iterable, Iterator

from kelvinbench.data.errors import InputError
from kelvinbench.doctor import references
from kelvinbench.doctor.causes import explain
from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.log import DoctorLog
from kelvinbench.doctor.states import state_of
from kelvinbench.doctor.visit import Inputs, Visit, visiting
from kelvinbench.doctor.wiring import check_board
from kelvinbench.drivers.roles import InstrumentError
from kelvinbench.engine import Stop


def examine(
    inputs: Inputs, energise: bool, log: DoctorLog, on_finding: Callable[[Finding], None]
) -> list[Finding]:
    findings = []
    with visiting(inputs, "kelvinbench doctor", log, list(inputs.station.instruments)) as visit:
        for finding in _until_stopped(_findings(visit, energise)):
            findings.append(finding)
            log.remark(str(finding))
            on_finding(finding)
    return findings


def _until_stopped(findings: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except Stop as stop:
        yield Finding("doctor", "problem", f"{stop} The rest was not checked.", "stopped")


def _findings(visit: Visit, energise: bool) -> Iterator[Finding]:
    station = visit.station

    def attempt(subject: str, findings: Iterable[Finding]) -> Iterator[Finding]:
        visit.stop_if_asked()
        try:
            yield from findings
        except (Stop, InputError):
            raise
        except Exception as error:  # one fault must not hide the next
            culprit = error.instrument if isinstance(error, InstrumentError) else subject
            yield explain(culprit if culprit == subject else f"{subject}, on {culprit}", error)

    for name in visit.rig.in_order_of_danger(station.instruments):
        visit.stop_if_asked()
        yield visit.connect(name)
        if name in visit.answering:
            yield from attempt(name, state_of(visit, name))
    junctions = [(name, c.thermocouple, c) for name, c in station.chambers.items()]
    for place, terminal, chamber in [("room", station.room_thermocouple, None), *junctions]:
        if terminal:
            subject = f"{place} thermocouple"
            yield from attempt(subject, references.thermocouple(visit, subject, terminal, chamber))
    for name in station.check_standards:
        subject = f"check standard {name}"
        yield from attempt(subject, references.check_standard(visit, subject, name))
    for name, board in station.boards.items():
        subject = f"board {name}"
        yield from attempt(subject, check_board(visit, subject, board, energise))
