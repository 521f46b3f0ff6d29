"""Turns the names that a request gives into files, and never into one outside the workspace."""

import os
from pathlib import Path
from typing import Literal

from kelvinbench.console.errors import NotFound
from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot
from kelvinbench.data.record import RunFolder
from kelvinbench.job import shipped
from kelvinbench.launch import SIM
from kelvinbench.service import Workspace, text_of

Kind = Literal["plan", "lot", "station"]
_SLASH = "~"
_RUN_SUBFOLDERS = ("inbox", "inbox/answers", "inbox/notes", "logs")


class Shelf:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = Workspace(workspace.path, confined=True)

    def run_id(self, path: Path) -> str | None:
        """None for a folder that is not under runs/."""
        runs = self.workspace.runs.resolve()
        if path == runs or not (path.is_relative_to(runs) and self.workspace.holds(runs)):
            return None
        return _SLASH.join(path.relative_to(runs).parts)

    def runs(self) -> dict[str, RunFolder]:
        named = ((self.run_id(folder.path), folder) for folder in self.workspace.run_folders())
        return {name: folder for name, folder in named if name}

    def run(self, run_id: str) -> RunFolder:
        path = self.workspace.runs.joinpath(*run_id.split(_SLASH))
        folder = RunFolder(path.resolve()) if self.workspace.holds(path) else None
        if not (folder and self.run_id(folder.path) == run_id and os.path.lexists(folder.journal)):
            folder = self.runs().get(run_id)  # a folder's own name may have a tilde
        if folder is None:
            raise NotFound(f"There is no run '{run_id[:100]}' in this workspace.")
        self.require_no_way_out(folder)
        return folder

    def require_no_way_out(self, folder: RunFolder) -> None:
        for place in (folder.path, *(folder.path / name for name in _RUN_SUBFOLDERS)):
            try:
                with os.scandir(place) as entries:
                    links = [Path(entry.path) for entry in entries if entry.is_symlink()]
            except OSError:
                continue
            if leaving := [link for link in links if not self.workspace.holds(link)]:
                raise NotFound(
                    f"{self.name_of(leaving[0])}: is a link that leads out of the workspace. "
                    "Put the file itself there."
                )

    def inputs(self, kind: Kind) -> dict[str, str]:
        """Each name that may be chosen, and what the queue is given for it."""
        files, built_in = {
            "plan": (self.workspace.plan_files, list(shipped.plans())),
            "lot": (self.workspace.lot_files, list(shipped.lots())),
            "station": (self.workspace.station_files, [SIM]),
        }[kind]
        return {self.name_of(path): str(path) for path in files()} | {n: n for n in built_in}

    def input(self, kind: Kind, name: str) -> str:
        found = self.inputs(kind).get(name)
        if found is None:
            raise NotFound(f"Choose a {kind} from the list.")
        return found

    def read_lot(self, reference: str) -> Lot:
        source = shipped.find(reference, shipped.lots(), "lot")
        lot = source.parse(Lot)
        if isinstance(lot.serials, str):
            # The queue follows a linked lot file, so the path may start from either folder.
            for folder in (Path(reference).parent, Path(reference).resolve().parent):
                if not self.workspace.holds(folder / lot.serials.replace("\\", "/")):
                    raise InputError(
                        f"{source.name}: serials: is outside the workspace. Move the file into it."
                    )
        return lot

    def write_new(self, folder_name: str, stem: str, text: str) -> str:
        """Never overwrites. The same text again gives the same file. Returns its name."""
        folder = self.workspace.path / folder_name
        if not self.workspace.holds(folder):
            raise InputError(f"{folder_name}: leads out of the workspace. Make it a real folder.")
        try:
            folder.mkdir(exist_ok=True)
            for number in range(1, 1000):
                path = folder / (f"{stem}.toml" if number == 1 else f"{stem}-{number}.toml")
                try:
                    with path.open("x", encoding="utf-8", newline="\n") as file:
                        file.write(text)
                except FileExistsError:
                    if path.is_symlink() or text_of(path) != text:
                        continue
                return self.name_of(path)
        except OSError as error:
            raise InputError(f"{folder_name}: cannot be written ({error.strerror}).") from None
        raise InputError(f"{folder_name}: has too many files named {stem}. Remove some.")

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.workspace.path).as_posix()

    def shorten(self, message: object) -> str:
        """With paths that start from the workspace."""
        return str(message).replace(f"{self.workspace.path}{os.sep}", "")
