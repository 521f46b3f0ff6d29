"""First-day checks: finds out why a bench does not answer, or is wired wrong."""

from kelvinbench.doctor.conforming import conform_instrument
from kelvinbench.doctor.examination import examine
from kelvinbench.doctor.findings import Finding
from kelvinbench.doctor.log import DoctorLog, default_path
from kelvinbench.doctor.visit import read_inputs
