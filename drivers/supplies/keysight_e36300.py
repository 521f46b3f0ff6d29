"""Keysight E36300 triple-output supplies."""

from functools import partial

from kelvinbench.drivers.roles import OutputRating
from kelvinbench.drivers.supplies.keysight_supply import KeysightSupply
from kelvinbench.drivers.supplies.scpi_supply import Output, SupplyModel


def _six_volts(current_a: float) -> Output:
    return Output(OutputRating(6, current_a, 0.005, 0.010), lowest_ovp_v=0.5, highest_ovp_v=6.6)


def _twenty_five_volts(current_a: float) -> Output:
    return Output(OutputRating(25, current_a, 0.010, 0.010), lowest_ovp_v=1, highest_ovp_v=27.5)


MODELS = (
    # Its third output is negative, and a load is specified in positive volts.
    SupplyModel("E36311A", {1: _six_volts(5), 2: _twenty_five_volts(1)}, unusable_outputs=(3,)),
    SupplyModel("E36312A", {1: _six_volts(5), 2: _twenty_five_volts(1), 3: _twenty_five_volts(1)}),
    SupplyModel("E36313A", {1: _six_volts(10), 2: _twenty_five_volts(2), 3: _twenty_five_volts(2)}),
)


class KeysightE36300(KeysightSupply):
    _trip_queries = ("VOLT:PROT:TRIP?", "CURR:PROT:TRIP?")

    def _channels(self, output: int) -> str:
        return f"(@{output})"


DRIVERS = {f"keysight-{model.name.lower()}": partial(KeysightE36300, model) for model in MODELS}
