"""What the commands print. Users' text stays text."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

VERDICT_STYLES = {"accept": "bold green", "reject": "bold red", "incomplete": "bold yellow"}


def printable(text: str) -> str:
    """Users' text, without the control codes that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def say(what: object) -> None:
    print(printable(str(what)), flush=True)


def terminal() -> "Console":
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def table(*headings: str, left: int = 0) -> "Table":
    """The first `left` columns hold text, and the rest numbers."""
    from rich import box
    from rich.table import Table

    made = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, heading in enumerate(headings):
        made.add_column(heading, justify="left" if index < left else "right")
    return made
