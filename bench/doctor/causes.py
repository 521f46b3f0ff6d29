"""The likely cause of a failure to connect, and its remedy."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.probing import Tap, answers, is_text
from kelvinbench.drivers import catalog
from kelvinbench.drivers.roles import IdentityError, InstrumentError, LinkError
from kelvinbench.station import InstrumentEntry

_USUAL_BAUD_RATES = (9600, 19200, 4800, 38400, 57600, 115200, 2400, 1200)
_TERMINATORS = {b"\n": "LF", b"\r": "CR", b"\r\n": "CR LF"}
_LONGEST_PROBE_S = 1.0
# Each dialect's identity query, and the drivers that speak it where the reply names no model.
_DIALECTS = (
    (b"*IDN?\r\n", ""),
    (b"ROM?\r\n", "espec-"),
    (b"IDEN?\r", "thermotron-"),
    (b"99997\xb61\xb61\r", "weiss-"),
)
# Causes that the driver has seen for itself, by what it says.
_SAID = (
    (r"\bTSP\b|\*LANG", "command-set", "Set its command set to SCPI on the panel, and restart it."),
    (
        r"(?i)front/rear|\bFRON|inputs switch",
        "terminals",
        "Press the terminals switch on its front panel, so that it selects those that are wired.",
    ),
    (r"°F only", "fahrenheit", "Have it work in °C, or a set point of 70 would give 21 °C."),
    (
        r"slot \d+ holds",
        "card",
        "Switch it off and seat the card, or correct `cards` in the station file.",
    ),
    (
        r"^serial number",
        "serial-number",
        "Check the address. If the unit was replaced, correct `serial_number`.",
    ),
)


def explain(name: str, error: Exception) -> Finding:
    """From the error alone."""
    problem = partial(Finding, name, "problem")
    if not isinstance(error, InstrumentError):
        return problem(f"its driver raised {error!r}", "driver", "Mend the driver.")
    said = str(error).removeprefix(f"{error.instrument}: ").rstrip(".")
    for pattern, cause, remedy in _SAID:
        if re.search(pattern, said):
            return problem(said, cause, remedy)
    remedy = "If the instrument is sound, its driver may be at fault: report it, with the log."
    return problem(said, "fault", remedy)


def diagnose(
    name: str, entry: InstrumentEntry, error: Exception, tap: Tap, pause: Callable[[], None]
) -> Finding:
    """May send identity queries to the same address. `pause` is called before each."""
    finding = explain(name, error)
    problem = partial(Finding, name, "problem")
    if isinstance(error, IdentityError) and finding.cause == "fault":
        replies = (reply.decode("latin-1") for reply in tap.attempt.received)
        fitting = next(filter(None, map(drivers_for, replies)), [])
        return problem(finding.message, "wrong-model", _use_instead(fitting))
    if not isinstance(error, LinkError):
        return finding
    query = tap.attempt.first_query
    if query is None or any(isinstance(each, OSError) for each in _chain(error)):
        return problem(finding.message, "nothing-listening", _why_unreachable(entry, error))

    def ask(query: bytes, **port: int) -> bytes:
        pause()
        reply = tap.ask(name, entry.address, query, min(entry.timeout_s, _LONGEST_PROBE_S), **port)
        return reply if answers(query, reply) else b""

    if tap.attempt.sent[-1] != query and any(answers(query, r) for r in tap.attempt.received):
        return finding  # it had said who it is, so the line is good
    for cause, said, remedy in _suspects(entry, query, ask, tap.attempt.port.get("baud_rate")):
        return problem(f"{finding.message}. {said}", cause, remedy)
    return problem(finding.message, "silent", _why_silent(entry))


def _suspects(
    entry: InstrumentEntry, query: bytes, ask: Callable[..., bytes], baud_rate: int | None
) -> Iterator[tuple[str, str, str]]:
    """Lazy, so that the probing ends with the first cause found."""
    bare = query.rstrip(b"\r\n")
    end = query[len(bare) :] if is_text(query) else b""
    # On a serial line, the first terminator ends whatever earlier tries left in its input.
    lead = b"\r\n" if baud_rate and end else b""
    usual = ask(query)
    if usual and end and not usual.endswith(end[-1:]) and usual[-1:] in _TERMINATORS:
        found = b"\r\n" if usual.endswith(b"\r\n") else usual[-1:]
        yield "terminator", f"Its replies end in {_TERMINATORS[found]}.", _match(end, found)
    for other in (b"\r", b"\n", b"\r\n") if end and not usual else ():
        if other != end and (reply := ask((other if lead else b"") + bare + other)):
            if (fitting := drivers_for(_line(reply))) and entry.driver not in fitting:
                yield "wrong-model", f"It is a {_line(reply)!r}.", _use_instead(fitting)
            if not _is_refusal(reply):
                said = f"It answers a command that ends in {_TERMINATORS[other]}."
                yield "terminator", said, _match(end, other)
            usual = reply
    for rate in _USUAL_BAUD_RATES if baud_rate and not usual else ():
        if rate != baud_rate and ask(lead + bare + lead if end else query, baud_rate=rate):
            remedy = f"Add baud_rate = {rate} to its options, or set {baud_rate} on its panel."
            yield "baud-rate", f"It answers at {rate} baud, not {baud_rate}.", remedy
    identified = usual and drivers_for(_line(usual))
    for other_query, family in () if identified else _DIALECTS:
        if (reply := ask(lead + other_query)) and not _is_refusal(reply):
            fitting = drivers_for(_line(reply)) or [
                name for name in catalog.driver_names() if family and name.startswith(family)
            ]
            if entry.driver not in fitting:
                yield "wrong-model", f"It calls itself {_line(reply)!r}.", _use_instead(fitting)
    if usual:
        remedy = (
            "If that is its identity, raise `timeout_s`, and look for noise on the line or another "
            "program on the port. If not, check the address and the driver."
        )
        yield "unreliable", f"Asked again, it said {_line(usual)!r}.", remedy


def drivers_for(identity: str) -> list[str]:
    """The built-in drivers whose model begins one of an identity's fields."""
    fields = [_plain(field).removeprefix("model") for field in identity.split(",")[:2]]
    fields = [re.sub(r"^n670[12]", "n6700", field) for field in fields]  # one driver for all three
    models = {name: _plain(name.partition("-")[2]) for name in catalog.driver_names()}
    found = {
        name: model
        for name, model in models.items()
        if any(field.startswith(model) for field in fields)
    }
    longest = max(map(len, found.values()), default=0)
    return [name for name, model in found.items() if len(model) == longest]


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())


def _line(reply: bytes) -> str:
    return reply.strip().splitlines()[-1].decode("latin-1")


def _is_refusal(reply: bytes) -> bool:
    """How the dialects that answer everything turn down a command of another."""
    return bool(re.fullmatch(r"NA:.*|[CE]\d\d|-?\d+", _line(reply)))


def _match(expected: bytes, found: bytes) -> str:
    option = _TERMINATORS[found].lower().replace(" ", "")
    return (
        f"Set its terminator to {_TERMINATORS.get(expected, 'CR LF')} on its panel or, if its "
        f'driver has the option, add terminator = "{option}".'
    )


def _use_instead(drivers: list[str]) -> str:
    if not drivers:
        return "Check the address. No built-in driver fits it, but you can write your own."
    choices = " or ".join(f'driver = "{name}"' for name in drivers)
    return f"If the address is right, write {choices}."


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__


def _why_unreachable(entry: InstrumentEntry, error: Exception) -> str:
    address = entry.address.upper()
    if address.startswith("ASRL"):
        if re.search(r"(?i)denied|busy", str(error)):
            return "Close any program that has the port. On Linux, join the group dialout."
        return "Plug the adapter in, and check the port's name and that it takes these settings."
    if address.startswith("TCPIP"):
        return (
            "Check that it is on, its cable, and the host and port on its panel. Many instruments "
            "take one connection at a time, so close other programs."
        )
    return "Check its cable and address. GPIB and USB need a VISA library: set `visa_library`."


def _why_silent(entry: InstrumentEntry) -> str:
    if entry.address.upper().startswith("ASRL"):
        return (
            "No usual baud rate or terminator gets an answer. Check that it is on and set to "
            "RS-232, its parity, data bits and bus address, and the cable: many need a null modem."
        )
    return (
        "The link opens, but no identity query gets an answer. Check the port number, that remote "
        "control is enabled, and that no other program is connected."
    )
