"""A lot, a plan and a station together: drawing and placing parts, pre-flight and timeline."""

from kelvinbench.job import shipped
from kelvinbench.job.drawing import DEFAULT_SEED, ONLY_CELL, draw, new_job
from kelvinbench.job.job import Job, job_of, rules_for
from kelvinbench.job.placing import Cell, standards_of
from kelvinbench.job.pre_flight import Preflight, preflight
from kelvinbench.job.ranging import SHORT_BELOW, error_budget_ohm, range_for, setup_for
from kelvinbench.job.timeline import estimated_hours
from kelvinbench.job.witnesses import second_witnesses
