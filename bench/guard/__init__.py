"""The guard: a process of its own that makes the bench safe if the engine dies or hangs."""

from kelvinbench.guard.keeper import GuardKeeper, WillNotStart
from kelvinbench.guard.orders import BRIEF_RETRY_S, Orders, Terms
