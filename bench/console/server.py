"""The process that holds the service and the console: its lock, log, port and signals."""

import contextlib
import logging
import logging.handlers
import socket
import ssl
import threading
import time
from pathlib import Path

import uvicorn

from kelvinbench.console.app import make_app, require_users
from kelvinbench.console.operations import Console
from kelvinbench.console.security import Access
from kelvinbench.console.users import Users
from kelvinbench.data.errors import InputError
from kelvinbench.engine import on_stop_signals
from kelvinbench.service import Schedule, Service, Workspace

_UNENCRYPTED = "Passwords cross the network unencrypted. Give --tls-cert and --tls-key."


def serve(
    folder: Path, port: int, access: Access, cert: Path | None = None, key: Path | None = None
) -> None:
    """Serve until a signal says to stop. Raises InputError only before any job is started."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Name another.") from None
    workspace = Workspace(folder)
    require_users(access, Users(workspace))
    _require_certificate(cert, key)
    with contextlib.ExitStack() as undo:
        undo.callback(workspace.lock().release)
        listener = undo.enter_context(_listen(access.host, port))
        _start_logging(workspace)
        service = Service(workspace)
        undo.callback(service.close)
        schedule = Schedule(service)
        console = Console(workspace, schedule.hurry)
        config = uvicorn.Config(
            make_app(console, access, lambda: service.last_pass_utc),
            log_level="warning",
            access_log=False,
            timeout_graceful_shutdown=3,
            proxy_headers=False,  # or a client could name itself anew for each guess at a password
            server_header=False,
            ssl_certfile=cert,
            ssl_keyfile=key,
        )
        server = uvicorn.Server(config)
        undo.enter_context(on_stop_signals(lambda _: setattr(server, "should_exit", True)))
        schedule.start()
        undo.callback(schedule.stop)
        with contextlib.suppress(InputError, OSError):
            console.overview()  # finished runs are read once: now, and not while a person waits
        web = threading.Thread(target=server.run, args=([listener],), name="Web", daemon=True)
        web.start()
        print(f"Serving {workspace.path} at {_address(access, listener)}", flush=True)
        if not (access.on_loopback or access.tls):
            print(_UNENCRYPTED, flush=True)
        while web.is_alive():
            schedule.follow_clock()
            time.sleep(0.25)
    print("The service has stopped. Its runs go on.")


def _require_certificate(cert: Path | None, key: Path | None) -> None:
    if cert is None and key is None:
        return
    if cert is None or key is None:
        raise InputError("--tls-cert and --tls-key go together. Give both.")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(
            f"{cert}, {key}: cannot be used ({error.strerror}). "
            "Give a PEM certificate, and its key with no passphrase."
        ) from None


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"--port {port}: cannot be used on {host} ({error.strerror}). "
            "Give another, or 0 for a free one."
        ) from None
    # Connections inherit this. Without it, each small reply waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _address(access: Access, listener: socket.socket) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(access.host, access.host)
    host = f"[{host}]" if ":" in host else host
    return f"{'https' if access.tls else 'http'}://{host}:{listener.getsockname()[1]}"


def _start_logging(workspace: Workspace) -> None:
    file = logging.handlers.RotatingFileHandler(
        workspace.logs / "service.log", maxBytes=2_000_000, backupCount=3, encoding="utf-8"
    )
    logging.basicConfig(format="%(asctime)s %(message)s", handlers=[file, logging.StreamHandler()])
    logging.getLogger("kelvinbench").setLevel(logging.INFO)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # it warns of every slow pass
