"""Where a report goes. The heavy libraries load only when one is written."""

import contextlib
import uuid
from collections.abc import Sequence
from pathlib import Path

from kelvinbench.data.errors import InputError

FILE_NAME = "report.html"
MOST_RUNS = 100


def report_html(runs: Sequence[Path], details: Path | None = None) -> str:
    """One run's report, or a campaign's, as a page that needs no other file."""
    from kelvinbench.report.details import find_details
    from kelvinbench.report.document import render

    if not 1 <= len(runs) <= MOST_RUNS:
        raise InputError(f"{len(runs)} runs were given. A report takes from 1 to {MOST_RUNS}.")
    paths = [Path(run) for run in runs]
    return render(paths, find_details([_folder_of(path) for path in paths], details))


def write_report(
    runs: Sequence[Path], out: Path | None = None, details: Path | None = None
) -> Path:
    """Writes the report, replacing an earlier one whole, and returns its path.

    `out` is an HTML file or a folder: by default the run's, or for several the working folder.
    """
    path = Path(out) if out else Path()
    if not out and len(runs) == 1:
        path = _folder_of(Path(runs[0]))
    try:
        if not out or path.is_dir() or not path.suffix:
            path /= FILE_NAME
        elif path.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"{path}: a report is HTML. Give --out a folder, or a name that ends in .html. "
                "For a PDF, print the report from a browser."
            )
    except OSError as error:
        raise _unwritable(path, error) from None
    html = report_html(runs, details)
    draft = path.with_name(f".report-{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(html, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return path


def _folder_of(run: Path) -> Path:
    with contextlib.suppress(OSError):
        if run.is_file():
            return run.parent
    return run


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written ({error.strerror}). Give --out another place.")
