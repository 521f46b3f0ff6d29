from typing import Annotated

import typer

from kelvinbench.cli import options


def note(
    run: options.Run,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What to note.")],
    operator: options.Operator = None,
) -> None:
    """Add a note to a run's record."""
    from kelvinbench.control import add_note
    from kelvinbench.data.record import RunFolder

    add_note(RunFolder.existing(run), options.operator_name(operator), text)
    print("Noted.")
