from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options
from kelvinbench.cli.printing import figures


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
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Work out a block diagram, fault tree, protected network or Markov model."""
    from kelvinbench.analysis.systems import analyze_system, plot_system
    from kelvinbench.cli.printing.system import show_system

    options.require_picture(plot)
    result = analyze_system(file, trials=trials, seed=seed, simulate_only=simulate_only)
    if plot:
        options.save_picture(plot_system(result), plot, dpi=200)
    if as_json:
        figures.print_json(result.to_json())
    else:
        show_system(result, top)
