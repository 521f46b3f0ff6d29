"""What SCPI instruments share: identity, the error queue, and settings that are read back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from kelvinbench.drivers.link import replies
from kelvinbench.drivers.link.resource import Framing, Link, Transport
from kelvinbench.drivers.link.serial_port import SERIAL_OPTIONS, SerialPort
from kelvinbench.drivers.options import refuse_unknown
from kelvinbench.drivers.roles import (
    Identity,
    IdentityError,
    InstrumentConfig,
    LinkContext,
    LinkError,
    SettingError,
)

_LONGEST_ERROR_QUEUE = 40

HP_SERIAL = Framing(
    serial_abort=b"\x03", serial_port=SerialPort(stop_bits=2, flow_control="dtr-dsr")
)
"""The RS-232 port of the bench instruments that began as Hewlett-Packard's."""

T = TypeVar("T")
Value = str | float | bool


@dataclass(frozen=True)
class Setting:
    """One declaration gives a setting's command, its query and the answer to expect."""

    header: str
    value: Value
    channels: str = ""
    """A channel list such as `(@101)`, where the instrument wants one."""
    tolerance: float = 0.0
    """How far the instrument may round a number."""
    target: str = ""
    """A first parameter such as `CH1`, where the instrument names its outputs so."""
    prefix: str = ""
    """What else must come before the header to aim it, such as `INST:NSEL 2;:`."""

    @property
    def command(self) -> str:
        if isinstance(self.value, bool):
            text = "ON" if self.value else "OFF"
        else:
            text = self.value if isinstance(self.value, str) else f"{self.value:.9g}"
        return f"{self.prefix}{self.header} " + f"{self.target},{text},{self.channels}".strip(",")

    @property
    def query(self) -> str:
        return f"{self.prefix}{self.header}? {self.target}{self.channels}".rstrip()

    def parse(self, text: str) -> Value:
        if isinstance(self.value, bool):
            return replies.boolean(text)
        if isinstance(self.value, str):
            return replies.word(text).removesuffix(":DC")  # DC is the default, so may be left out
        return replies.setting(text)

    def is_met_by(self, found: Value) -> bool:
        if isinstance(found, float):
            return math.isclose(found, float(self.value), rel_tol=1e-6, abs_tol=self.tolerance)
        return found == (self.value.strip("'") if isinstance(self.value, str) else self.value)


class ScpiInstrument(ABC):
    """The `Instrument` role. A family adds its own roles, and must define its safe state.

    A method that relies on what the driver remembers calls `ensure_trusted` before it looks,
    because a link that comes up again makes the driver forget.
    """

    _needs_remote_on_serial = False

    def __init__(
        self,
        config: InstrumentConfig,
        context: LinkContext,
        model: str,
        framing: Framing,
        options: Iterable[str] = (),
    ) -> None:
        refuse_unknown(config.options, (*options, *SERIAL_OPTIONS))
        self.name = config.name
        self._model_name = model
        self._sleep = context.sleep
        self._settings: dict[str, Value] = {}
        self._link = Link(config, context, framing, self._identify, self._prepare)

    def connect(self) -> Identity:
        return self._link.connect()

    def make_safe(self) -> None:
        may_have_died_unseen = self._link.trusted
        try:
            self._link.ensure_trusted()
            self._enter_safe_state()
        except LinkError:
            if not may_have_died_unseen:
                raise
            self._link.ensure_trusted()
            self._enter_safe_state()

    def settings(self) -> Mapping[str, Value]:
        return dict(self._settings)

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _enter_safe_state(self) -> None:
        """Go there and read it back. An old entry in the error queue must not prevent it."""

    @abstractmethod
    def _forget(self) -> None:
        """Drop what is remembered of the instrument's configuration."""

    def _is_model(self, reported: str) -> bool:
        return reported == self._model_name

    def _send(self, command: str) -> None:
        """With `_ask`, where a dialect adds its pauses or acknowledgements."""
        self._link.send(command)

    def _ask(self, query: str, parse: Callable[[str], T]) -> T:
        return self._link.ask(query, parse)

    @property
    def _needs_remote(self) -> bool:
        return self._needs_remote_on_serial and self._link.transport is Transport.SERIAL

    def _identify(self) -> Identity:
        if self._needs_remote:
            self._send("SYST:REM")
        identity = self._ask("*IDN?", replies.identity)
        self._require_model("*IDN?", identity.manufacturer, identity.model)
        return identity

    def _require_model(self, query: str, manufacturer: str, model: str) -> None:
        if not self._is_model(model.upper().replace(" ", "")):
            raise IdentityError(
                self.name,
                f"{query!r} was answered by a {manufacturer} {model}, "
                f"not a {self._model_name}. Check the address and the driver",
            )

    def _prepare(self) -> None:
        """Runs whenever the link comes up, when the instrument may have been through anything."""
        self._forget()
        self._drain_errors()

    def _next_error(self) -> str | None:
        return self._ask("SYST:ERR?", replies.queued_error)

    def _drain_errors(self) -> list[str]:
        errors: list[str] = []
        while error := self._next_error():
            errors.append(error)
            if len(errors) > _LONGEST_ERROR_QUEUE:
                self._fail(f"its error queue never empties: {error}")
        return errors

    def _send_checked(self, *commands: str) -> None:
        for command in commands:
            self._send(command)
        self._check_errors(*commands)

    def _check_errors(self, *commands: str) -> None:
        if errors := self._drain_errors():
            self._fail(f"reported {'; '.join(errors)} after {', '.join(map(repr, commands))}")

    def _apply(self, *settings: Setting) -> None:
        self._send_checked(*(setting.command for setting in settings))
        self._confirm(*settings)

    def _confirm(self, *settings: Setting) -> None:
        for setting in settings:
            found = self._read_back(setting)
            if not setting.is_met_by(found):
                self._fail(f"{setting.query!r} reads {found!r}, not {setting.value!r}")

    def _confirm_terminals(self, position: str, wanted: Setting) -> None:
        """The switch is mechanical, and in the wrong position every part reads open."""
        found = self._read_back(wanted)
        if not wanted.is_met_by(found):
            self._fail(
                f"{wanted.query!r} reads {found!r}, so the {position} terminals are not selected. "
                f"Set the Front/Rear switch to {position}"
            )

    def _read_back(self, setting: Setting) -> Value:
        found = self._ask(setting.query, setting.parse)
        self._settings[self._record_key(setting)] = found
        return found

    def _record_key(self, setting: Setting) -> str:
        return setting.query.replace("?", "")

    def _fail(self, problem: str) -> NoReturn:
        """The instrument is not as the driver believed, so a retry must start from nothing."""
        self._forget()
        if self._needs_remote:
            self._link.distrust()  # a loss of power would have put it back in local
        raise SettingError(self.name, problem)
