"""A DC supply. The order of its steps is here, and a family gives the words for each."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kelvinbench.drivers.link import Framing, ScpiInstrument, Setting, Value
from kelvinbench.drivers.roles import (
    InstrumentConfig,
    LinkContext,
    OutputRating,
    OutputSetup,
    OutputState,
    SettingError,
)

_ROUNDING_OF_RATING = 2e-4


@dataclass(frozen=True)
class Output:
    rating: OutputRating
    lowest_ovp_v: float = 0.0
    highest_ovp_v: float = math.inf
    ovp_margin: float = 1.0
    """The protection level must exceed the set voltage times this."""
    ovp_gap_v: float = 0.0
    """It must also exceed the set voltage plus this."""
    step_v: float = 1e-3
    step_a: float = 1e-3
    """The coarsest steps in which a level is kept."""

    @property
    def rounding_v(self) -> float:
        return max(self.rating.voltage_v * _ROUNDING_OF_RATING, 0.6 * self.step_v)

    @property
    def rounding_a(self) -> float:
        return max(self.rating.current_a * _ROUNDING_OF_RATING, 0.6 * self.step_a)


@dataclass(frozen=True)
class SupplyModel:
    name: str
    outputs: Mapping[int, Output]
    unusable_outputs: tuple[int, ...] = ()
    """Not offered for a load, but turned off with the rest."""


class Levels(NamedTuple):
    """An `OutputSetup` that an output can take."""

    voltage_v: float
    current_a: float
    protection_v: float
    trip_on_current_limit: bool
    rounding_v: float
    rounding_a: float


class ScpiSupply(ScpiInstrument):
    """The `Supply` role."""

    _framing = Framing()

    @abstractmethod
    def _setting(self, output: int, header: str, value: Value, tolerance: float = 0.0) -> Setting:
        """A setting, aimed at this output."""

    @abstractmethod
    def _clear(self, output: int) -> None:
        """With the output off: clear any trip, and go to zero volts.

        From there any protection level is accepted, whichever way it has to move.
        """

    @abstractmethod
    def _level_settings(self, output: int, levels: Levels) -> tuple[Setting, ...]:
        """In the order that they are sent: the voltage last, once it is protected."""

    @abstractmethod
    def _read_state(self, output: int) -> OutputState: ...

    def __init__(
        self,
        model: SupplyModel,
        config: InstrumentConfig,
        context: LinkContext,
        options: Iterable[str] = (),
    ) -> None:
        super().__init__(config, context, model.name, self._framing, options)
        self._model = model
        self.outputs = {number: output.rating for number, output in model.outputs.items()}
        self._programmed: dict[int, tuple[Setting, ...]] = {}
        self._switched_on: set[int] = set()

    def program(self, output: int, setup: OutputSetup) -> None:
        levels = self._level_settings(output, self._levels(output, setup))
        self._programmed.pop(output, None)
        # Off comes first: clearing a trip brings the power straight back.
        self.switch(output, False)
        self._clear(output)
        self._apply(*levels)
        self._programmed[output] = levels

    def switch(self, output: int, on: bool) -> None:
        self._require_output(output)
        if not on:
            self._turn_off([output])
            return
        if output not in self._programmed:
            raise SettingError(self.name, f"output {output} must be programmed before it goes on")
        self._confirm_levels(output)
        self._turn_on(output)

    def read_output(self, output: int) -> OutputState:
        """`on` is false once tripped, though some supplies go on answering that they are on."""
        if output not in self.outputs:
            self._require_output(output)
        state = self._read_state(output)
        if not state.on and not state.tripped and output in self._switched_on:
            self._confirm_levels(output)  # tells a loss of power from a press of the output key
            self._switched_on.discard(output)
        return state

    def _levels(self, number: int, setup: OutputSetup) -> Levels:
        self._require_output(number)
        output = self._model.outputs[number]
        rating = output.rating
        for what, value, lowest, highest in (
            ("voltage", setup.voltage_v, 0, rating.voltage_v),
            ("current limit", setup.current_a, 0, rating.current_a),
            ("over-voltage level", setup.over_voltage_v, setup.voltage_v, output.highest_ovp_v),
        ):
            if not lowest <= value <= highest:
                raise SettingError(
                    self.name,
                    f"output {number} takes a {what} of {lowest:g} to {highest:g}, not {value:g}",
                )
        margin_v = max(setup.voltage_v * output.ovp_margin, setup.voltage_v + output.ovp_gap_v)
        above_margin_v = (math.floor(round(margin_v * 1e3, 6)) + 1) / 1e3
        return Levels(
            setup.voltage_v,
            setup.current_a,
            max(setup.over_voltage_v, output.lowest_ovp_v, above_margin_v),
            setup.trip_on_current_limit,
            output.rounding_v,
            output.rounding_a,
        )

    def _confirm_levels(self, output: int) -> None:
        for level in self._programmed.get(output, ()):
            found = self._read_back(level)
            if not level.is_met_by(found):
                del self._programmed[output]
                self._switched_on.discard(output)
                self._fail(
                    f"{level.query!r} reads {found!r}, not {level.value!r}: "
                    "it has lost power or been changed by hand"
                )

    def _power(self, output: int, on: bool) -> Setting:
        return self._setting(output, "OUTP", on)

    def _turn_on(self, output: int) -> None:
        command = self._power(output, True).command
        self._send(command)
        errors = self._drain_errors()
        state = self._read_state(output)
        if not state.tripped and (errors or not state.on):
            self._turn_off([output])
            self._fail(f"{command!r} failed: {'; '.join(errors) or 'the output stayed off'}")
        self._switched_on.add(output)

    def _turn_off(self, outputs: Sequence[int]) -> None:
        self._switched_on.difference_update(outputs)
        for output in outputs:
            self._send(self._power(output, False).command)
        self._confirm_off(outputs)
        self._drain_errors()

    def _confirm_off(self, outputs: Sequence[int]) -> None:
        self._confirm(*(self._power(output, False) for output in outputs))

    def _enter_safe_state(self) -> None:
        self._turn_off([*self.outputs, *self._model.unusable_outputs])

    def _forget(self) -> None:
        """The programmed levels are kept: they are read back before every use, never assumed."""

    def _require_output(self, output: int) -> None:
        if output not in self.outputs:
            usable = ", ".join(map(str, self.outputs))
            raise SettingError(self.name, f"has no usable output {output}, only {usable}")
