"""What a run learns by looking. It is in no journal, as a resumed run learns it again."""

from dataclasses import dataclass, field

from kelvinbench.engine.witnesses.temperature import Lag, Stillness


@dataclass
class Memory:
    aims: dict[tuple[str, int], float | None] = field(default_factory=dict)
    """By chamber and loop. Ambient if there is none, and None while it is not ours to hold."""
    lags: dict[str, Lag] = field(default_factory=dict)
    sensors: dict[str, Stillness] = field(default_factory=dict)
    rulings: dict[tuple[str, str], str] = field(default_factory=dict)
    """A person's `skip` or `waive` in this step, by the kind of dispute and the cell."""
    searched: set[str] = field(default_factory=set)
    """The cells whose parts have been read on the fixture since their last trial of the load."""
