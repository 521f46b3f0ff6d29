"""Keysight N6700, N6701 and N6702 modular supplies. An output's number is its module's slot.

The mainframe's watchdog is armed for as long as any output is on. Left armed, it would latch the
idle outputs off during every inspection and after the test.
"""

import math
import re
from collections.abc import Sequence
from functools import partial

from kelvinbench.drivers.link import Setting, replies
from kelvinbench.drivers.options import suggest
from kelvinbench.drivers.roles import (
    ConfigError,
    Identity,
    InstrumentConfig,
    LinkContext,
    OutputRating,
    OutputSetup,
    SettingError,
)
from kelvinbench.drivers.scanners.cards import require_card
from kelvinbench.drivers.supplies.keysight_supply import KeysightSupply
from kelvinbench.drivers.supplies.scpi_supply import Output, SupplyModel

_SLOT_COUNT = 4
_LONGEST_WATCHDOG_S = 3600
_WATCHDOG = "OUTP:PROT:WDOG"
_ANY_MODULE = r"N67\d\d[A-Z]"
# Questionable status: over-voltage, over-current, mains failure, either power limit,
# over-temperature, inhibit, and protection from outside the module, which includes the watchdog.
_SHUT_DOWN_BITS = 1 | 2 | 4 | 8 | 32 | 16 | 512 | 2048

# Volts, amps, the read-back error of each, and the highest OVP.
_MODULES = {
    "N6731B": (5, 10, 0.020, 0.020, 7.5),
    "N6732B": (8, 6.25, 0.020, 0.010, 10),
    "N6733B": (20, 2.5, 0.020, 0.005, 22),
    "N6734B": (35, 1.5, 0.035, 0.004, 38.5),
    "N6735B": (60, 0.8, 0.060, 0.004, 66),
    "N6736B": (100, 0.5, 0.100, 0.002, 110),
    "N6741B": (5, 20, 0.020, 0.020, 7.5),
    "N6742B": (8, 12.5, 0.020, 0.010, 10),
    "N6743B": (20, 5, 0.020, 0.005, 22),
    "N6744B": (35, 3, 0.035, 0.004, 38.5),
    "N6745B": (60, 1.6, 0.060, 0.004, 66),
    "N6746B": (100, 1, 0.100, 0.002, 110),
    "N6773A": (20, 15, 0.020, 0.015, 22),
    "N6774A": (35, 8.5, 0.035, 0.012, 38.5),
    "N6775A": (60, 5, 0.060, 0.012, 66),
    "N6776A": (100, 3, 0.100, 0.006, 110),
    "N6777A": (150, 2, 0.150, 0.006, 165),
}


def _declared(cards: Sequence[str]) -> list[str]:
    modules = [card.strip().upper() for card in cards]
    while modules and not modules[-1]:
        modules.pop()
    if len(modules) > _SLOT_COUNT:
        raise ConfigError("cards", f"{len(modules)} modules are listed for {_SLOT_COUNT} slots.")
    for module in modules:
        if not module:
            raise ConfigError("cards", "modules sit side by side from slot 1. Leave no gap.")
        if not re.fullmatch(_ANY_MODULE, module):
            raise ConfigError("cards", f"{module!r} is no module. {suggest(module, _MODULES)}")
    if not _MODULES.keys() & modules:
        raise ConfigError(
            "cards", f"list the modules by slot. One must be among: {', '.join(_MODULES)}."
        )
    return modules


def _output(module: str) -> Output:
    volts, amps, error_v, error_a, highest_ovp_v = _MODULES[module]
    return Output(OutputRating(volts, amps, error_v, error_a), highest_ovp_v=highest_ovp_v)


class KeysightN6700(KeysightSupply):
    """A module of another kind may be listed. It is turned off with the rest, and never used."""

    _trip_queries = ("STAT:QUES:COND?",)

    def __init__(self, config: InstrumentConfig, context: LinkContext) -> None:
        self._modules = dict(enumerate(_declared(config.cards), 1))
        outputs = {slot: _output(name) for slot, name in self._modules.items() if name in _MODULES}
        super().__init__(SupplyModel("N6700", outputs), config, context)
        self._watchdog_s: dict[int, int] = {}
        self._fitted = 0

    def connect(self) -> Identity:
        identity = super().connect()
        self._check_modules()
        return identity

    def program(self, output: int, setup: OutputSetup) -> None:
        if not 1 <= setup.watchdog_s <= _LONGEST_WATCHDOG_S:
            raise SettingError(
                self.name,
                f"its watchdog takes 1 to {_LONGEST_WATCHDOG_S} s, not {setup.watchdog_s:g}",
            )
        super().program(output, setup)
        self._watchdog_s[output] = math.floor(setup.watchdog_s)

    def _is_model(self, reported: str) -> bool:
        return bool(re.fullmatch(r"N670[012][A-Z]", reported))

    def _channels(self, output: int) -> str:
        return f"(@{output})"

    def _is_tripped(self, answers: Sequence[str]) -> bool:
        return bool(replies.integer(answers[0]) & _SHUT_DOWN_BITS)

    def _prepare(self) -> None:
        super()._prepare()
        parse = partial(replies.matching, r"\+?[0-4]", "a count of modules")
        self._fitted = int(self._ask("SYST:CHAN:COUN?", parse)[0])

    def _check_modules(self) -> None:
        """Not part of bringing the link up, so that a wrong module cannot block the safe state."""
        parse = partial(replies.matching, f'"?({_ANY_MODULE})"?', "a module")
        for slot in range(1, _SLOT_COUNT + 1):
            fitted = slot <= self._fitted
            found = self._ask(f"SYST:CHAN:MOD? (@{slot})", parse)[1] if fitted else ""
            require_card(self.name, slot, found, self._modules.get(slot, ""))
            self._settings[f"card {slot}"] = found

    def _clear(self, output: int) -> None:
        self._check_modules()
        super()._clear(output)

    def _turn_on(self, output: int) -> None:
        delay_s = min(self._watchdog_s[each] for each in {output, *self._switched_on})
        self._apply(Setting(f"{_WATCHDOG}:DEL", delay_s), Setting(_WATCHDOG, True))
        super()._turn_on(output)

    def _turn_off(self, outputs: Sequence[int]) -> None:
        super()._turn_off(outputs)
        # Asked of the mainframe, since an earlier process may have left an output on.
        others = (slot for slot in range(1, self._fitted + 1) if slot not in outputs)
        if not any(self._read_back(self._power(slot, False)) for slot in others):
            self._apply(Setting(_WATCHDOG, False))

    def _enter_safe_state(self) -> None:
        self._turn_off(range(1, self._fitted + 1))


DRIVERS = {"keysight-n6700": KeysightN6700}
