"""Commands that check a run's record, and make run.h5 again from it."""

import contextlib
from typing import Annotated

import typer

from kelvinbench.cli import exits, options
from kelvinbench.data.errors import InputError


def verify(
    run: options.Run,
    known_hash: Annotated[
        str | None,
        typer.Option("--hash", metavar="HEX", help="A record hash that was kept elsewhere."),
    ] = None,
) -> None:
    """Check the journal's hash chain, and that run.h5 matches it. Exits 1 if not."""
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.data.verification import verify_run

    found = verify_run(RunFolder.existing(run), known_hash)
    for problem in found.problems:
        print(f"FAILED: {problem}")
    if found.problems:
        raise typer.Exit(exits.REJECTED)
    print(f"The chain of {found.rows:,} records is whole, and run.h5 matches it.")
    if found.published_rows < found.rows:
        print(f"The run has not ended, and run.h5 holds the first {found.published_rows:,}.")
    print(f"Record hash: {found.record_hash}")


def rebuild(run: options.Run) -> None:
    """Write run.h5 again from the journal."""
    from kelvinbench.data.hdf5 import publish_once
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.data.verification import chain_problem

    folder = RunFolder.existing(run)
    if problem := chain_problem(folder):
        raise InputError(f"{problem} run.h5 was left as it is. Restore the journal from a backup.")
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(folder.lock_journal().release)
            publish_once(folder)
    except OSError as error:
        raise InputError(f"{folder.hdf5}: cannot be written ({error}). Close or free it.") from None
    print(f"Wrote {folder.hdf5}")
