import typer

from kelvinbench.cli.fit import drift, life, models

fit = typer.Typer(help="Fit life or drift data.", no_args_is_help=True, rich_markup_mode=None)
for _command in (life.life, drift.drift, models.models):
    fit.command()(_command)
