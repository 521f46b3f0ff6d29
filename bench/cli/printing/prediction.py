"""Prints a prediction. The lines come first, so that the answer ends up on the screen."""

import textwrap
from collections.abc import Iterator, Mapping
from functools import lru_cache

from kelvinbench.analysis.prediction import Line, Prediction, Totals
from kelvinbench.cli.printing import say
from kelvinbench.cli.printing.figures import number, show_table

_WIDTH = 80
_MOST_MODULES = 100
_UNITS = {"power": "W", "rated_power": "W", "input_power": "W", "current": "A", "length": "km"}
_UNITS |= dict.fromkeys(("voltage", "ac_voltage", "rated_voltage"), "V")
_UNITS |= dict.fromkeys(("temperature", "case_temperature", "junction_temperature"), "°C")
_UNITS |= {"rise": "°C", "hot_spot": "°C", "capacitance": "µF", "frequency": "MHz", "mttf": "h"}
_UNITS |= {"resistance": "Ω", "theta_jc": "°C/W", "activation_energy": "eV", "failure_rate": "FIT"}


def _rate(fit: float) -> str:
    return f"{fit:,.0f}" if 1000 <= fit < 1e12 else f"{fit:.4g}"


@lru_cache(maxsize=256)
def _wrapped(text: str, indent: str = "") -> str:
    if len(text) + len(indent) <= _WIDTH:
        return indent + text
    return textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=indent + "  ")


@lru_cache(maxsize=65536)
def _item(name: str, value: float | str) -> str:
    shown = value if isinstance(value, str) else f"{_rate(value)} {_UNITS.get(name, '')}"
    return f" {name} {shown.rstrip()},"


def _listing(title: str, values: Mapping[str, float | str]) -> list[str]:
    """Breaks only between values. Rich's tables would take many seconds over a long list."""
    lines, line = [], f"    {title:<8}"
    for item in map(_item, values, values.values()):
        if len(line) + len(item) > _WIDTH and line[-1] == ",":
            lines.append(line)
            line = " " * 12
        line += item
    return [*lines, line[:-1]] if values else []


def _working(line: Line) -> list[str]:
    return [
        *_listing("factors", line.factors),
        *_listing("from", line.inputs),
        *_listing("assumed", line.assumed),
        *[_wrapped(note, "    ") for note in line.notes],
    ]


def _line_text(line: Line) -> Iterator[str]:
    yield _wrapped(f"Row {line.row}: {', '.join(filter(None, (line.reference, line.type)))}")
    yield _wrapped(
        f"{line.quantity:,} × {_rate(line.each_fit)} = {_rate(line.fit)} FIT ({line.method}), "
        f"in {line.module}",
        "    ",
    )
    yield from _working(line)
    if beside := line.handbook:
        yield f"    Handbook, not in the sum: {_rate(beside.each_fit)} FIT each ({beside.method})"
        yield from _working(beside)


def _show_runs(prediction: Prediction) -> None:
    for line in prediction.lines:
        if run := line.run:
            beside = f"{_rate(line.handbook.each_fit)} FIT" if line.handbook else "none"
            tested = "" if run.temperature_c is None else f" at {run.temperature_c:g} °C"
            mark = " (SIMULATED)" if run.simulated else ""
            say(_wrapped(f"Row {line.row} {line.reference}, from the run {run.run}{mark}:"))
            for text in (
                f"Random failure: {run.outright_failures} open or short in {run.part_hours:,.0f} "
                f"part-hours{tested}. At most {_rate(line.each_fit)} FIT each in use, with "
                f"{100 * run.confidence:g} % confidence. Handbook: {beside}.",
                f"Wear-out: {run.drift_failures} drifted past the limit. That is not in the rate.",
            ):
                say(_wrapped(text, "    "))
            say("")


def _show_totals(prediction: Prediction) -> None:
    cases: Mapping[str, Totals] = prediction.qualities or {"": prediction}
    ranked = sorted(prediction.modules, key=lambda name: -prediction.modules[name])
    parts = [(name, [c.modules[name] for c in cases.values()]) for name in ranked[:_MOST_MODULES]]
    parts.append(("System", [case.fit for case in cases.values()]))
    if prediction.qualities:
        rows = [[name, *map(_rate, fits)] for name, fits in parts]
        rows.append(["MTTF, h", *(number(case.mttf_hours) for case in cases.values())])
        rows += [
            [f"R({hours:,g} h)", *(f"{case.reliability(hours):.6f}" for case in cases.values())]
            for hours in prediction.hours
        ]
        show_table(("FIT by quality", *map(str.capitalize, cases)), rows)
    else:
        rows = [
            [name, _rate(fit), _share(fit, prediction), number(1e9 / fit if fit else None)]
            for name, (fit,) in parts
        ]
        show_table(("Module", "FIT", "Share", "MTTF, h"), rows)
    if len(ranked) > _MOST_MODULES:
        say(f"The largest {_MOST_MODULES} modules are shown; --json has all {len(ranked):,}.")


def _share(fit: float, prediction: Prediction) -> str:
    return f"{100 * fit / prediction.fit:.1f} %"


def show_prediction(prediction: Prediction, summary: bool) -> None:
    if not summary:
        say("\n".join(text for line in prediction.lines for text in _line_text(line)) + "\n")
    _show_runs(prediction)
    rows = []
    for line in prediction.largest():
        name = f"{line.reference[:24]} {line.type[:40]}".strip()
        share = _share(line.fit, prediction)
        rows.append((name, str(line.row), f"{line.quantity:,}", _rate(line.fit), share))
    show_table(("Largest contributors", "Row", "Quantity", "FIT", "Share"), rows)
    _show_totals(prediction)
    say(
        f"System: {_rate(prediction.fit)} FIT ({_rate(prediction.fit / 1000)} per million hours), "
        f"MTTF {number(prediction.mttf_hours)} h."
    )
    for hours in () if prediction.qualities else prediction.hours:
        say(f"R({hours:,g} h) = {prediction.reliability(hours):.6f}")
    for note in prediction.notes:
        say(_wrapped(f"Note: {note}"))
