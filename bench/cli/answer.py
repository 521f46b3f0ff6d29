from typing import Annotated

import typer

from kelvinbench.cli import options
from kelvinbench.data.errors import InputError


def answer(
    run: options.Run,
    words: Annotated[
        list[str], typer.Argument(metavar="ANSWER...", help='As at the prompt: "fail 17: cracked".')
    ],
    operator: options.Operator = None,
) -> None:
    """Answer the prompt that a run is waiting on."""
    from kelvinbench.cli.printing.answers import parse_answer
    from kelvinbench.data.record import RunFolder, read_status
    from kelvinbench.data.record.inbox import post_answer

    folder = RunFolder.existing(run)
    found = read_status(folder)
    if found.prompt is None:
        raise InputError(f"{run}: is {found.state}, and waits for no answer.")
    given = parse_answer(found.prompt, " ".join(words), options.operator_name(operator))
    post_answer(folder, found.prompt, given)
    print(f"{found.prompt.title}: {given.choice}")
