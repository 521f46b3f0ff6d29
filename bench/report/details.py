"""What a report says that no run knows: the laboratory, the customer, and the like."""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.tomlfile import KeyProblem, Name, Source, Table

FILE_NAME = "report.toml"
_OF_ONE_REPORT = ("id", "replaces", "amends", "changes")
_DEEPEST_RUN = 3
Text = Annotated[str, Field(max_length=2000)]


class Details(Table):
    laboratory: Name | None = None
    laboratory_address: Text = ""
    location: Text = ""
    customer: Name | None = None
    customer_contact: Text = ""
    order: Name | None = None
    received: datetime.date | None = None
    condition: Text = ""
    sampling: Text = ""
    customer_data: Text = ""
    outside_providers: Text = ""
    traceability: Text = ""
    remarks: Text = ""
    reviewed_by: Name | None = None
    authorised_by: Name | None = None
    issued: datetime.date | None = None
    id: Name | None = None
    replaces: Name | None = None
    amends: Name | None = None
    changes: Text = ""

    @model_validator(mode="after")
    def _cites_one_report(self) -> Self:
        if self.replaces and self.amends:
            raise KeyProblem("amends", "cannot stand beside replaces. Keep one.")
        if self.amends and not self.changes.strip():
            raise KeyProblem("changes", "is missing. Say what the amendment changes, and why.")
        if self.changes and not (self.amends or self.replaces):
            raise KeyProblem("changes", "names no earlier report. Add amends or replaces.")
        if self.id and self.id in (self.replaces, self.amends):
            raise KeyProblem("id", "is that of the earlier report. Give this one its own.")
        if self.id and len(self.id) > 40:
            raise KeyProblem("id", "must fit a page's margin. Shorten it to 40 characters.")
        return self


def find_details(folders: Sequence[Path], given: Path | None = None) -> Details:
    """From the files that all these runs' folders share, nearest last, and then from `given`."""
    first, *others = (_places(folder.resolve()) for folder in folders)
    keys: dict[str, Any] = {}
    for place in first:
        path = place / FILE_NAME
        is_given = given is not None and path == given.resolve()
        if os.path.isfile(path) and not is_given and all(place in own for own in others):  # noqa: PTH113
            found = _read(path)
            if place != first[-1] and (own := [key for key in _OF_ONE_REPORT if key in found]):
                raise InputError(
                    f"{path}: {own[0]}: belongs to one report, and this file serves many. Move it "
                    f"to a {FILE_NAME} in the run's own folder, or to a file given with --details."
                )
            keys |= found
    if given:
        found = _read(given)
        if found.keys() & set(_OF_ONE_REPORT):
            keys = {key: value for key, value in keys.items() if key not in _OF_ONE_REPORT}
        keys |= found
    return Details(**keys)


def _read(path: Path) -> dict[str, Any]:
    return Source.read(path).parse(Details).model_dump(exclude_unset=True)


def _places(folder: Path) -> list[Path]:
    """The workspace, the folder that holds the run, and the run's own."""
    workspaces = [above.parent for above in folder.parents[:_DEEPEST_RUN] if above.name == "runs"]
    return [*workspaces[:1], folder.parent, folder]
