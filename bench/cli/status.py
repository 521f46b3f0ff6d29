"""Commands that look at a run and answer its prompts."""

import dataclasses
import json
from typing import Annotated

import typer

from kelvinbench.cli import options
from kelvinbench.data.errors import InputError


def status(run: options.Run, as_json: options.Json = False) -> None:
    """Show where a run stands."""
    from kelvinbench.cli.wording import status_lines
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.data.status import read_status

    found = read_status(RunFolder.existing(run))
    if as_json:
        print(json.dumps(dataclasses.asdict(found), indent=2))
    else:
        print("\n".join(status_lines(found)))


def answer(
    run: options.Run,
    words: Annotated[
        list[str], typer.Argument(metavar="ANSWER...", help='As at the prompt: "fail 17: cracked".')
    ],
    operator: options.Operator = None,
) -> None:
    """Answer the prompt that a run is waiting on."""
    from kelvinbench.cli.answers import parse_answer
    from kelvinbench.data.inbox import post_answer
    from kelvinbench.data.runfolder import RunFolder
    from kelvinbench.data.status import read_status

    folder = RunFolder.existing(run)
    found = read_status(folder)
    if found.prompt is None:
        raise InputError(f"{run}: is {found.state}, and waits for no answer.")
    given = parse_answer(found.prompt, " ".join(words), options.operator_name(operator))
    post_answer(folder, found.prompt, given)
    print(f"{found.prompt.title}: {given.choice}")
