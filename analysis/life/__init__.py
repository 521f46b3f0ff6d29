"""Life distributions, fitted to times to failure."""

from kelvinbench.analysis.life.fit import *  # noqa: F403 - that module was released by this name
