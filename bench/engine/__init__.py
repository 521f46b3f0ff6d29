"""Carries out a job in the surroundings that it is handed, and keeps the record."""

from kelvinbench.engine.run.clock import Clock, RealClock
from kelvinbench.engine.run.desk import Desk, Technician
from kelvinbench.engine.run.stops import Stop, StopFlag, on_stop_signals
from kelvinbench.engine.session import Started, resume, start
from kelvinbench.engine.surroundings import Provider, Surroundings, real_surroundings
