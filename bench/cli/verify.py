from typing import Annotated

import typer

from kelvinbench.cli import exits, options


def verify(
    run: options.Run,
    known_hash: Annotated[
        str | None,
        typer.Option("--hash", metavar="HEX", help="A record hash that was kept elsewhere."),
    ] = None,
) -> None:
    """Check the journal's hash chain, and that run.h5 matches it. Exits 1 if not."""
    from kelvinbench.data.record import RunFolder
    from kelvinbench.data.record.verification import verify_run

    found = verify_run(RunFolder.existing(run), known_hash)
    for problem in found.problems:
        print(f"FAILED: {problem}")
    if found.problems:
        raise typer.Exit(exits.REJECTED)
    print(f"The chain of {found.rows:,} records is whole, and run.h5 matches it.")
    if found.published_rows < found.rows:
        print(f"The run has not ended, and run.h5 holds the first {found.published_rows:,}.")
    print(f"Record hash: {found.record_hash}")
