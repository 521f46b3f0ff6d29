"""The optional service.toml of a workspace."""

import datetime
from typing import Annotated

from pydantic import Field

from kelvinbench.data.files.tomlfile import Source, Table
from kelvinbench.service.workspace import Workspace
from kelvinbench.station import AlertsEntry, TimeOfDay


class Settings(Table):
    digest_at: TimeOfDay = datetime.time(8)
    calibration_reminder_days: list[Annotated[int, Field(ge=0, le=3650)]] = [30, 7, 1]
    resume_after_s: list[Annotated[float, Field(ge=0, le=86_400)]] = [10, 60, 300, 900, 1800]
    """The wait before each try at resuming a run. Its length is the most tries in a row."""
    poll_s: float = Field(2.0, ge=0.05, le=60)
    alerts: AlertsEntry | None = None


def read_settings(workspace: Workspace) -> Settings:
    path = workspace.settings_file
    return Source.read(path).parse(Settings) if path.exists() else Settings()
