"""An instrument as bytes in and bytes out, with no transport of its own."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

from kelvinbench.sim.instruments.scpi import Arguments, ScpiError, boolean, parse, spellings
from kelvinbench.sim.physics import World
from kelvinbench.sim.spec import InstrumentSpec

Handler = Callable[[Arguments], str | None]
Line = tuple[list[tuple[Handler, Arguments]], ScpiError | None]

LONGEST_LINE = 65_536
_MOST_COMPILED = 1024
ERROR_QUEUE_LENGTH = 20
OPERATION_COMPLETE, DEVICE_ERROR, POWER_ON = 1, 8, 128
ERROR_BITS = {1: 32, 2: 16, 4: 4}  # command, execution and query errors, by their hundreds


def model_number(spec: InstrumentSpec) -> str:
    return spec.model.partition("-")[2].upper()


def fitted_cards(spec: InstrumentSpec) -> tuple[str, ...]:
    """As the station declares them, unless the option `sim_cards` says otherwise."""
    return tuple(card.strip().upper() for card in spec.options.get("sim_cards", spec.cards))


class Command(NamedTuple):
    handler: Handler
    most_values: int
    takes_channels: bool


class Instrument(ABC):
    """Takes lines of SCPI headers, and answers each line's queries on one line."""

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        self.resistance_readings = 0
        self.name = spec.name
        self.model = model_number(spec)
        self._world = world
        self._traits = Random(repr(("instrument", world.seed, spec.name)))
        # Not from the seed, so that a station file can name the serial number.
        self._own_digits = Random(spec.name).randrange(50_000_000, 60_000_000)
        self._serial_digits = self._own_digits
        self._on_serial_port = spec.address.upper().startswith("ASRL")
        self._terminator = "\r\n" if self._on_serial_port else "\n"
        self._line_end = b"\n"
        self._commands: dict[str, Command] = {}
        self._compiled: dict[bytes, tuple[list[Line], bytes]] = {}
        self._partial_line = b""

    @abstractmethod
    def power_cycle(self) -> None:
        """Lose the mains and get it back."""

    def factory_reset(self) -> None:
        """A power cycle that also forgets what the instrument was told to remember."""
        self.power_cycle()

    def switch_mains(self, on: bool) -> None:
        """The two halves of a power cycle that takes time. Its wire is cut in between."""
        if not on:
            self.power_cycle()

    def swap_unit(self, stand_in: bool) -> None:
        """Put another unit of the model in its place, or the first one back."""
        self._serial_digits = self._own_digits + 1111 * stand_in
        self.factory_reset()

    @abstractmethod
    def _refuse(self, error: ScpiError) -> None:
        """Deal with a command that was not carried out."""

    def drop_input(self) -> None:
        """Forget an unfinished line, as when a connection closes."""
        self._partial_line = b""

    def receive(self, data: bytes) -> bytes:
        """Take bytes in pieces of any size, and return the replies to the lines they finish."""
        data = self._partial_line + data
        lines, self._partial_line = self._compiled.get(data) or self._compile_lines(data)
        replies = ""
        for steps, malformed in lines:
            before = ""
            for handler, arguments in steps:
                try:
                    answer = handler(arguments)
                except ScpiError as error:
                    self._refuse(error)
                else:
                    if answer is not None:
                        replies += before + answer
                        before = ";"
            if malformed is not None:
                self._refuse(malformed)
            if before:
                replies += self._terminator
        return replies.encode()

    def _compile_lines(self, received: bytes) -> tuple[list[Line], bytes]:
        """The whole lines, and what is left over. They are kept, as the same few keep coming."""
        if len(self._compiled) >= _MOST_COMPILED:
            self._compiled.clear()
        # Ctrl-C is a serial line's device clear: it drops whatever came before it.
        *lines, rest = received.rpartition(b"\x03")[2].split(self._line_end)
        self._compiled[received] = [self._compile(line) for line in lines], rest[:LONGEST_LINE]
        return self._compiled[received]

    def _compile(self, line: bytes) -> Line:
        """The commands up to the first that the parser rejects, which ends the line."""
        steps: list[tuple[Handler, Arguments]] = []
        try:
            for header, arguments in parse(line.decode("latin-1")):
                command = self._commands.get(header)
                if command is None:
                    raise ScpiError(-113, "Undefined header")
                stray_list = arguments.channels is not None and not command.takes_channels
                if stray_list or len(arguments.values) > command.most_values:
                    raise ScpiError(-108, "Parameter not allowed")
                steps.append((command.handler, arguments))
        except ScpiError as error:
            return steps, error
        return steps, None

    def _on(self, pattern: str, handler: Handler, values: int = 0, channels: bool = False) -> None:
        command = Command(handler, values, channels)
        self._commands.update(dict.fromkeys(spellings(pattern), command))


class Ieee488Instrument(Instrument):
    """Adds the common commands, the status registers and the error queue."""

    NO_ERROR = '+0,"No error"'

    def __init__(self, spec: InstrumentSpec, world: World, identity: str) -> None:
        """`identity` is the reply to *IDN?, with {model} and {digits} to fill in."""
        super().__init__(spec, world)
        self._errors: deque[str] = deque()
        self._event_status = POWER_ON
        self._remote = False
        self._settings: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._masks = {"*ESE": 0, "*SRE": 0}
        self._on("*IDN?", lambda _: identity.format(model=self.model, digits=self._serial_digits))
        self._on("*RST", lambda _: self._reset())
        self._on("*CLS", lambda _: self._clear_status())
        self._on("*ESR?", lambda _: self._pop_event_status())
        self._on("*STB?", lambda _: self._status_byte())
        self._on("*OPC", lambda _: self._note_event(OPERATION_COMPLETE))
        self._on("*OPC?", lambda _: "1")
        self._on("*WAI", lambda _: None)  # every command is complete before the next begins
        self._on("*TST?", lambda _: "+0")
        self._on("SYSTem:ERRor[:NEXT]?", lambda _: self._pop_error())
        self._on("SYSTem:REMote", lambda _: self._set_remote(True))
        self._on("SYSTem:RWLock", lambda _: self._set_remote(True))
        self._on("SYSTem:LOCal", lambda _: self._set_remote(False))
        for header in self._masks:
            self._add_mask(header)

    def _add_mask(self, header: str) -> None:
        self._on(header, lambda a: self._masks.update({header: int(a.number(0, 255))}), 1)
        self._on(f"{header}?", lambda _: f"{self._masks[header]:+d}")

    def _drop(self, *patterns: str) -> None:
        """Take away commands that this model lacks."""
        for pattern in patterns:
            for header in spellings(pattern):
                del self._commands[header]

    def _add_value(
        self,
        pattern: str,
        key: str,
        default: Any,
        take: Callable[[Arguments], Any],
        show: Callable[[Any], str],
    ) -> None:
        """A setting of the whole instrument, kept in `_settings` and put back by *RST."""
        self._settings[key] = self._defaults[key] = default
        self._on(pattern, lambda a: self._settings.update({key: take(a)}), 1)
        self._on(f"{pattern}?", lambda _: show(self._settings[key]))

    def _add_flag(self, pattern: str, key: str, default: bool) -> None:
        self._add_value(pattern, key, default, Arguments.flag, boolean)

    def _add_choice(self, pattern: str, key: str, default: str, *keywords: str) -> None:
        self._add_value(pattern, key, default, lambda a: a.choice(*keywords), str)

    def _reset(self) -> None:
        """*RST, which leaves the error queue and the status registers as they are."""
        self._settings.update(self._defaults)

    def _recall_at_power_on(self) -> None:
        self._reset()

    def power_cycle(self) -> None:
        self.drop_input()
        self._clear_status()
        self._event_status = POWER_ON
        self._masks = dict.fromkeys(self._masks, 0)
        self._remote = False
        self._recall_at_power_on()

    def _set_remote(self, remote: bool) -> None:
        self._remote = remote

    def _require_remote(self) -> None:
        """For the models that take no orders over RS-232 until told SYST:REM."""
        if self._on_serial_port and not self._remote:
            raise ScpiError(550, "Command not allowed in local")

    def _note_event(self, bit: int) -> None:
        self._event_status |= bit

    def _refuse(self, error: ScpiError) -> None:
        self._note_event(ERROR_BITS.get(-error.code // 100, DEVICE_ERROR))
        if len(self._errors) < ERROR_QUEUE_LENGTH:
            self._errors.append(self._queue_entry(error))
        else:
            self._errors[-1] = self._queue_entry(ScpiError(-350, "Queue overflow"))

    def _queue_entry(self, error: ScpiError) -> str:
        return str(error)

    def _pop_error(self) -> str:
        return self._errors.popleft() if self._errors else self.NO_ERROR

    def _pop_event_status(self) -> str:
        status, self._event_status = self._event_status, 0
        return f"{status:+d}"

    def _status_byte(self) -> str:
        status = 4 * bool(self._errors) | 32 * bool(self._event_status & self._masks["*ESE"])
        return f"{status | 64 * bool(status & self._masks['*SRE']):+d}"

    def _clear_status(self) -> None:
        self._errors.clear()
        self._event_status = 0
