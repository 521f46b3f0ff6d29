import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A long list makes many objects and no garbage. Searching them costs a sixth of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def predict(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A parts list: CSV or xlsx.")],
    environment: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="GB, GF, GM, NS, AIC, SF and so on. Default: GB."),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="stress, count, or fides for the resistors.")
    ] = "stress",
    temperature: Annotated[
        float | None, typer.Option(metavar="CELSIUS", help="The ambient, where a line gives none.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of life phases, for FIDES.")
    ] = None,
    hours: Annotated[
        list[float] | None,
        typer.Option(metavar="H", help="Give R(t) at this time. May be repeated."),
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="FRACTION", help="For the upper bound from a run.")
    ] = 0.9,
    compare_quality: Annotated[
        bool,
        typer.Option("--compare-quality", help="Also with the best, medium and worst parts."),
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Leave out each line's factors and defaults.")
    ] = False,
    plot: options.Plot = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Predict failure rates from a parts list, by part, module and system."""
    from kelvinbench.analysis import prediction
    from kelvinbench.cli.printing.prediction import show_prediction

    options.require_picture(plot)
    with _collector_paused():
        result = prediction.predict(
            file,
            environment=environment,
            method=method,
            temperature_c=temperature,
            profile=profile,
            confidence=confidence,
            hours=hours,
            compare_quality=compare_quality,
            sheet=sheet,
            encoding=encoding,
        )
        if plot:
            options.save_picture(prediction.plot_prediction(result), plot)
        if as_json:
            # Not indented: Python's fast encoder cannot indent, and a list may be long.
            print(json.dumps(result.to_json(), allow_nan=False))
        else:
            show_prediction(result, summary)
