"""Checks that a driver keeps the contract of `roles`."""

from kelvinbench.drivers.conformance.suite import CHECKS, ENDS_SAFE, Outcome, Result, conform
from kelvinbench.drivers.conformance.trial import Wiring, small_levels

__all__ = ["CHECKS", "ENDS_SAFE", "Outcome", "Result", "Wiring", "conform", "small_levels"]
