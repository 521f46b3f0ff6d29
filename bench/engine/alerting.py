"""Decides what is worth an alert."""

from kelvinbench.alerts import Alerts
from kelvinbench.data.record import RunFolder, records as rec
from kelvinbench.engine.run import Recorder
from kelvinbench.station import Station

_WORTH_TELLING = {
    "part_failed",
    "part_removed",
    "lot_rejected",
    "instrument_lost",
    "load_fault",
    "load_not_off",
    "out_of_band",
    "chamber_alarm",
    "thermocouple_open",
    "setpoint_changed",
    "cycle_missed",
    "cells_held",
    "turn_down",
    "clock_jumped",
    "low_disk",
    "guard_restarted",
    "resumed",
    "sensors_disagree",
    "sensor_stuck",
    "load_disagrees",
    "meter_stepped",
    "parts_misplaced",
}
_ATTENDED_FOR_S = 600.0


class Alerting:
    def __init__(
        self, alerts: Alerts, header: rec.Header, station: Station, folder: RunFolder
    ) -> None:
        self._alerts = alerts
        self._station = station
        self._folder = folder
        mark = " (simulated)" * header.simulated
        self._title = f"{header.station_name}, lot {header.lot_id}{mark}"
        self._told_prompt = 0
        self._answered_utc = 0.0

    def on_record(self, record: rec.Record) -> None:
        if isinstance(record, rec.Answer):
            self._answered_utc = record.time_utc
        elif isinstance(record, rec.Event) and record.kind in _WORTH_TELLING:
            self._send(record.kind.replace("_", " "), record.message, record.kind == "load_not_off")

    def tend(self, record: Recorder) -> None:
        self._alerts.beat()
        for failure in self._alerts.take_failures():
            record.event("alert_failed", failure)
        prompt = record.history.last_prompt
        if record.history.state.state != rec.State.WAITING or not prompt:
            return
        # Someone who has just answered is still at the bench, and needs no message.
        now = record.clock.utc()
        if prompt.id != self._told_prompt and now - self._answered_utc > _ATTENDED_FOR_S:
            self._told_prompt = prompt.id
            if prompt.place.startswith("dial:") or not self._station.unstaffed_s(now):
                self._send("waiting for a person", f"{prompt.title}. {prompt.text}")

    def on_ending(self, ending: rec.StateChange, verdict: rec.Verdict | None, seal: str) -> None:
        lines = [ending.reason, f"Verdict: {verdict.verdict}. {verdict.summary}" if verdict else ""]
        body = "\n".join(filter(None, [*lines, f"Record hash: {seal}"]))
        self._send(f"run {ending.state}", body, urgent=ending.cause == "fault" or not ending.safe)

    def _send(self, what: str, body: str, urgent: bool = False) -> None:
        self._alerts.send(
            f"{self._title}: {what}", f"{body}\n{self._folder.path.resolve()}", urgent
        )
