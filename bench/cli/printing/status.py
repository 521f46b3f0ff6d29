"""Prints where a run stands, and its prompt."""

from kelvinbench.cli.printing import printable
from kelvinbench.cli.printing.answers import how_to_answer
from kelvinbench.data.record import RunStatus
from kelvinbench.data.record.records import Prompt
from kelvinbench.wording import exposure, local_time


def prompt_lines(prompt: Prompt) -> list[str]:
    lines = [prompt.feedback, f">> {prompt.title}", prompt.text]
    if prompt.place.startswith("board"):
        lines.append("  ".join(f"{n}: {s or '-'}" for n, s in enumerate(prompt.serials, 1)))
    elif prompt.kind == "check":
        lines.append(f"Parts: {', '.join(prompt.serials)}")
    return [printable(line) for line in [*lines, f"Type: {how_to_answer(prompt)}"] if line]


def status_lines(status: RunStatus) -> list[str]:
    marks = " (SIMULATED)" * status.simulated + " (IMPORTED)" * status.imported
    rows = [
        ("Run", f"{status.plan} of lot {status.lot} on {status.station}{marks}"),
        ("State", status.state + (f": {status.reason}" if status.reason else "")),
        ("Step", status.step if status.state != "complete" else ""),
        ("Exposure", exposure(status)),
    ]
    for cell in status.cells:
        if len(status.cells) > 1:
            had = f"{cell.stress_hours:,.1f} stress hours ({cell.powered_hours:,.1f} powered)"
            rows.append((cell.name, had))
        if status.live and cell.time_utc:
            values = (
                (cell.temperature_c, ".1f", "°C"),
                (cell.humidity_percent, ".0f", "% RH"),
                (cell.voltage_v, ".4g", "V"),
            )
            seen = [f"{value:{form}} {unit}" for value, form, unit in values if value is not None]
            label = "" if len(status.cells) > 1 else "Last log"
            rows.append((label, ", ".join([*seen, cell.status, local_time(cell.time_utc)])))
    rows.append(("Verdict", f"{status.verdict}. {status.summary}"))
    if status.expected_finish_utc:
        rows.append(("Finish", f"about {local_time(status.expected_finish_utc)}"))
    lines = [printable(f"{label:<9} {text}") for label, text in rows if text]
    if status.prompt:
        lines += ["", *prompt_lines(status.prompt), f'With: kelvinbench answer "{status.path}" ...']
    return lines
