from pathlib import Path
from typing import Annotated

import typer

from kelvinbench.cli import options


def serve(
    folder: options.WorkspaceDir = Path(),
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free one.")
    ] = 8700,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a login: see `user add`.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name that browsers reach it by. May be repeated."),
    ] = None,
    login: Annotated[
        bool, typer.Option("--login", help="Ask for a login on loopback too.")
    ] = False,
    tls_cert: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve HTTPS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Serve the web console, and look after queued and crashed runs."""
    from kelvinbench import console

    address = console.LOOPBACK if host == "localhost" else host
    access = console.Access(address, tuple(allow_host or ()), login, tls_cert is not None)
    console.serve(folder, port, access, tls_cert, tls_key)
