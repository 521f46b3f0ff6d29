import datetime
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.data.errors import InputError


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write commented lot, plan and station files to edit."""
    from kelvinbench.job import shipped

    examples, plans = shipped.examples(), shipped.plans()
    due = datetime.datetime.now(datetime.UTC).date() + datetime.timedelta(days=365)
    files = {
        "lot.toml": examples["lot"],
        "plan.toml": plans["life"],
        "station.toml": examples["station"].replace("CALIBRATION_DUE", str(due)),
    }
    files |= {f"plans/{name}.toml": text for name, text in plans.items()}
    files |= {f"lots/{name}.toml": text for name, text in shipped.lots().items()}
    files |= {f"examples/{name}": text for name, text in shipped.analysis_examples().items()}
    try:
        taken = [name for name in files if (folder / name).exists()]
        if taken:
            raise InputError(
                f"{folder / taken[0]}: exists, and is never overwritten. Name a new DIR."
            )
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another.") from None
    lot, plan, station = (folder / f"{name}.toml" for name in ("lot", "plan", "station"))
    print(f"Wrote {lot}, {plan} (the life test) and {station}.")
    print("Beside them are plans/ and lots/, and examples/ for mission, predict and system.")
    print(f'Edit them, then: kelvinbench check "{plan}" --lot "{lot}" --station "{station}"')
