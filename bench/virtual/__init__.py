"""Joins a station to the simulator. No room below this one knows that there is one."""

from kelvinbench.virtual.bench_folder import BenchFolder
from kelvinbench.virtual.fitted_station import station_to_fit
from kelvinbench.virtual.in_process import empty_bench, simulated_surroundings
from kelvinbench.virtual.served import served_surroundings
from kelvinbench.virtual.server import Serving, serve
