"""The parts, their circuit and their temperatures, and the ledger of the truth."""

from kelvinbench.sim.physics.circuit import Board, Output
from kelvinbench.sim.physics.humidity import Humidity
from kelvinbench.sim.physics.leads import PAIRS, Bundle, Harness, Site, Terminals, Thermocouple
from kelvinbench.sim.physics.parts import Failure, Part
from kelvinbench.sim.physics.program import Program
from kelvinbench.sim.physics.thermal import DAY_S, Chamber, Zone
from kelvinbench.sim.physics.world import World
