"""Brings a lab's own readings in, and takes a run's tables out."""

from kelvinbench.transfer.exporting import export, marks, write_xlsx
from kelvinbench.transfer.importing import import_sheet
