"""The station file, its instruments opened, and claims on them."""

from kelvinbench.station import reservations
from kelvinbench.station.claims import Claims, InUse, address_key, identity_key, run_holder
from kelvinbench.station.file import (
    AlertsEntry,
    Allowances,
    Board,
    ChamberEntry,
    InstrumentEntry,
    Station,
    Terminal,
)
from kelvinbench.station.rig import OFFLINE, Rig, unsafe_warning, visa_opener
from kelvinbench.station.staffing import TimeOfDay
from kelvinbench.station.traffic import TrafficLog
