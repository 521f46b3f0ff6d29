"""A small served station with parts on its board, and the command line run inside the test."""

import io
import json
from contextlib import closing, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path

from kelvinbench.cli.app import app
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.station.file import Station
from kelvinbench.station.rig import Rig
from kelvinbench.virtual.wiring import station_spec

from support.benches import write, write_lot
from support.twins import twins

LIMITS = """
[limits]
max_voltage_v = 25
max_current_a = 5
min_temperature_c = -40
max_temperature_c = 150
"""

STATION = f"""
name = "Clinic"
room_thermocouple = "scanner:201"
{LIMITS}
[instruments.scanner]
driver = "keysight-daq970a"
address = "TCPIP0::scanner.sim::5025::SOCKET"
cards = ["DAQM901A", "DAQM901A", "DAQM903A"]
calibration_due = 2999-01-01
[instruments.supply]
driver = "keysight-e36312a"
address = "TCPIP0::supply.sim::5025::SOCKET"
calibration_due = 2999-01-01
[instruments.oven]
driver = "watlow-f4t"
address = "TCPIP0::oven.sim::5025::SOCKET"
calibration_due = 2999-01-01
[chambers.oven]
controller = "oven"
thermocouple = "scanner:202"
min_temperature_c = -40
max_temperature_c = 150
[boards.A]
chamber = "oven"
wiring = "parallel"
supply = "supply:2"
channels = ["scanner:101-106"]
relays = ["scanner:301-306"]
[check_standards.R1k]
resistance_ohm = 1000
tolerance_ppm = 200
channel = "scanner:110"
calibration_due = 2999-01-01
"""


def invoke(*arguments):
    """The exit status and the output. Bad input raises InputError."""
    with redirect_stdout(io.StringIO()) as output:
        status = app([str(each) for each in arguments], standalone_mode=False)
    return status, output.getvalue()


@dataclass
class Report:
    status: int
    findings: list[dict]
    log: str

    @property
    def faults(self):
        return {
            each["subject"]: each["cause"]
            for each in self.findings
            if each["status"] in ("problem", "on")
        }

    def about(self, subject):
        mine = (each for each in self.findings if each["subject"] == subject)
        return " ".join(f"{each['message']} {each['remedy']}" for each in mine)


def doctor(station, *options):
    log = Path(station).with_name("doctor.log")
    status, output = invoke("doctor", "--station", station, "--log", log, "--json", *options)
    return Report(status, json.loads(output)["findings"], log.read_text(encoding="utf-8"))


@dataclass
class Clinic:
    twins: object
    station: Path
    lot: str

    def edit(self, old, new):
        text = self.station.read_text(encoding="utf-8")
        assert old in text
        self.station.write_text(text.replace(old, new), encoding="utf-8")

    def rig(self):
        return closing(Rig(Source.read(self.station).parse(Station), self.twins.context))

    def doctor(self, *options):
        return doctor(self.station, *options)

    def conform(self, name, *options):
        return invoke("conform", name, "--station", self.station, *options)

    def state(self):
        truth = self.twins.truth()
        assert (truth["violations"], truth["hot_switches"]) == ([], 0)
        return truth["outputs_on"], truth["relays_closed"], round(truth["chamber_setpoint_c"])


@contextmanager
def clinic(folder, text=STATION, really=None, on_serial=(), **lot):
    """`really` says, by instrument, how its twin differs from the station file."""
    station, lot_file = Source("station", text).parse(Station), write_lot(folder, **lot)
    the_lot = Source.read(Path(lot_file)).parse(Lot)
    serials = [str(number) for number in range(1, the_lot.quantity + 1)]
    spec = station_spec(station, the_lot, serials, {})
    fitted = tuple(replace(each, **(really or {}).get(each.name, {})) for each in spec.instruments)
    with twins(replace(spec, instruments=fitted), folder, on_serial) as served:
        for name, entry in station.instruments.items():
            text = text.replace(entry.address, served.addresses[name])
        for board in station.boards:
            served.link.ask("mount", board, serials)
        text += f'[simulation]\ncontrol = "{served.control}"\n'
        yield Clinic(served, Path(write(folder, "station.toml", text)), lot_file)
