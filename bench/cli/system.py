"""The `system` command."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import life_options, options
from kelvinbench.cli.system_screens import show_system
from kelvinbench.data.errors import InputError


def system(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A system file.")],
    trials: Annotated[
        int, typer.Option(metavar="N", help="Trials of the Monte Carlo cross-check; 0 for none.")
    ] = 20_000,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the Monte Carlo.")] = 0,
    simulate_only: Annotated[
        bool, typer.Option("--simulate-only", help="For a system too tangled to solve exactly.")
    ] = False,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="Rows of each ranked table.")] = 15,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Work out a block diagram, fault tree, protected network or Markov model."""
    from kelvinbench.analysis.systems import analyze_system, plot_system

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot}: is no kind of picture. End it in .png, .svg or .pdf.")
    result = analyze_system(file, trials=trials, seed=seed, simulate_only=simulate_only)
    if plot:
        try:
            plot_system(result).savefig(plot, dpi=200)
        except OSError as error:
            raise InputError(f"--plot {plot}: {error.strerror}. Choose another place.") from None
    if as_json:
        life_options.print_json(result.to_json())
    else:
        show_system(result, top)


COMMANDS: dict[str, Callable[..., None]] = {"system": system}
