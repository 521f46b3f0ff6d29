"""What a four-wire meter can do, whether it stands alone or sits in a mainframe."""

from dataclasses import dataclass

from kelvinbench.drivers.link import Setting
from kelvinbench.drivers.roles import OhmsRange, OhmsSetup, SettingError

_SLOWEST_MAINS_HZ = 50
_SETTLING_S = 0.1
_MOST_REPEATS = 500  # the smallest reading memory holds 1,024


@dataclass(frozen=True)
class OhmsRatings:
    ranges: tuple[OhmsRange, ...]
    nplc_choices: tuple[float, ...]

    @property
    def has_offset_compensation(self) -> bool:
        return any(each.offset_compensation for each in self.ranges)

    def settings_for(
        self, instrument: str, setup: OhmsSetup, channels: str = ""
    ) -> tuple[Setting, ...]:
        """What must follow the range. Refuses a setup that the meter would quietly round."""
        by_full_scale = {each.full_scale_ohm: each for each in self.ranges}
        if setup.range_ohm not in by_full_scale:
            choices = ", ".join(f"{ohms:g}" for ohms in by_full_scale)
            raise SettingError(instrument, f"has no {setup.range_ohm:g} ohm range, only {choices}")
        if setup.nplc not in self.nplc_choices:
            choices = ", ".join(f"{nplc:g}" for nplc in self.nplc_choices)
            raise SettingError(instrument, f"has no NPLC of {setup.nplc:g}, only {choices}")
        if not 1 <= setup.repeats <= _MOST_REPEATS:
            raise SettingError(
                instrument, f"takes 1 to {_MOST_REPEATS} repeats, not {setup.repeats}"
            )
        integration = Setting("FRES:NPLC", setup.nplc, channels)
        if not self.has_offset_compensation:
            return (integration,)
        compensated = by_full_scale[setup.range_ohm].offset_compensation
        return integration, Setting("FRES:OCOM", compensated, channels)


def reading_time_s(setup: OhmsSetup) -> float:
    """At the slowest: autozero doubles the integration, and offset compensation doubles that."""
    return setup.repeats * (4 * setup.nplc / _SLOWEST_MAINS_HZ + _SETTLING_S)
