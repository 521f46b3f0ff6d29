import typer

from kelvinbench.cli import options


def run(
    plan: options.Plan,
    lot: options.Lot,
    station: options.Station,
    out: options.NewRun,
    from_run: options.FromRun = None,
    operator: options.Operator = None,
    seed: options.Seed = None,
    override: options.Override = None,
    tcr_from: options.TcrFrom = None,
) -> None:
    """Check a test, then run it to its verdict."""
    from kelvinbench.cli.printing.live import run_and_show
    from kelvinbench.launch import prepare

    job = prepare(plan, lot, station, from_run, seed, tcr_from)
    raise typer.Exit(run_and_show(job, out, options.operator_name(operator), override))
