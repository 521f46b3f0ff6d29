"""Sets up a simulated bench in a process of its own, and serves it until told to stop."""

import hashlib
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from kelvinbench.data.errors import InputError
from kelvinbench.data.files.lot import Lot, resolve_serials
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.engine import on_stop_signals
from kelvinbench.job import DEFAULT_SEED, shipped
from kelvinbench.procedures.plan import Plan
from kelvinbench.sim.bench import SimBench
from kelvinbench.sim.spec import BenchSpec
from kelvinbench.sim.transport.dial import Dial
from kelvinbench.sim.transport.pacing import Pacer
from kelvinbench.sim.transport.ports import HOST, Listener, Pty
from kelvinbench.sim.transport.server import Server
from kelvinbench.station import Station
from kelvinbench.virtual.bench_folder import BenchFolder, Saved, TruthKeeper, replace_text
from kelvinbench.virtual.fault_file import FaultScript
from kelvinbench.virtual.fitted_station import ServedStation
from kelvinbench.virtual.wiring import station_spec


@dataclass(frozen=True)
class Serving:
    """The command line's options."""

    lot: str
    out: Path
    plan: str
    speed: float
    seed: int | None
    faults_per_day: float
    fault_file: Path | None
    timeout_s: float
    real_time: bool


def serve(asked: Serving, on_listening: Callable[[BenchFolder, list[str]], None]) -> None:
    """Returns on SIGTERM or Ctrl-C. `on_listening` is given what the user should be told."""
    lot_source = shipped.find(asked.lot, shipped.lots(), "lot")
    lot = lot_source.parse(Lot)
    serials = resolve_serials(lot, lot_source)
    plan, life = (
        shipped.find(n, shipped.plans(), "plan").parse(Plan) for n in (asked.plan, "life")
    )
    soaking = [each for each in (plan, life) if each.soaks]
    fitted = ServedStation(lot, soaking, len(serials))
    folder = BenchFolder(asked.out)
    with ExitStack() as stack:
        caught: list[int] = []
        stack.enter_context(on_stop_signals(caught.append))
        stack.callback(folder.claim().release)
        earlier = folder.saved()
        ports = {
            name: stack.enter_context(closing(_open_port(name, serial, folder, earlier)))
            for name, serial in fitted.wants_serial_line().items()
        }
        control = stack.enter_context(closing(Listener(earlier.control_port if earlier else 0)))
        addresses = {name: port.address for name, port in ports.items()}
        text = fitted.text_for(addresses, f"{HOST}:{control.port}", asked.timeout_s)
        station = Source(str(folder.station), text).parse(Station)
        spec = station_spec(
            station, lot, serials, {n: soaking[0].for_cell(n).soaks[0] for n in station.boards}
        )
        usual_seed = earlier.seed if earlier else DEFAULT_SEED
        saved = Saved(
            _fingerprint(spec),
            usual_seed if asked.seed is None else asked.seed,
            {name: port.port for name, port in ports.items() if isinstance(port, Listener)},
            control.port,
            origin_utc=time.time(),
        )
        bench = SimBench(spec, saved.seed)
        notes = _continue(bench, earlier, saved, folder) if earlier else []
        if earlier:
            saved = replace(saved, origin_utc=_later_origin(earlier, bench, asked.real_time))
        pacer = Pacer(bench, asked.speed, asked.real_time, Dial(folder.dial, writable=True))
        pacer.dial.show(bench.now_s)
        pacer.dial.show_origin(saved.origin_utc)
        pacer.first_attached_s = earlier.first_attached_s if earlier else None
        _plan_faults(asked, bench, pacer)

        server = Server(bench, pacer, ports, control, saved.origin_utc, asked.timeout_s)
        keeper = TruthKeeper(folder, bench, pacer, saved)
        keeper.write_snapshot(final=False)
        keeper.write_truth()
        replace_text(folder.station, text)
        on_listening(folder, notes)
        server.run(lambda: bool(caught), keeper.keep_current)
        keeper.write_snapshot(final=True)
        with suppress(PermissionError):  # on Windows, a reader has it open
            keeper.write_truth()


def _open_port(
    name: str, serial: bool, folder: BenchFolder, earlier: Saved | None
) -> Listener | Pty:
    if serial:
        with suppress(OSError):
            return Pty(folder.path / f"{name}.pty")
    return Listener(earlier.ports.get(name, 0) if earlier else 0)


def _plan_faults(asked: Serving, bench: SimBench, pacer: Pacer) -> None:
    bench.inject_at_random(asked.faults_per_day)
    if asked.fault_file:
        # Not from now: hours of bench time go by while a run is still starting up.
        script = FaultScript(asked.fault_file, bench)
        if pacer.first_attached_s is None:
            pacer.on_first_attach = script.count_from
        else:
            script.count_from(pacer.first_attached_s)


def _fingerprint(spec: BenchSpec) -> str:
    """Of everything that makes it the same bench, which its addresses do not."""
    unplaced = tuple(replace(instrument, address="") for instrument in spec.instruments)
    return hashlib.sha256(repr(replace(spec, instruments=unplaced)).encode()).hexdigest()


def _continue(bench: SimBench, earlier: Saved, saved: Saved, folder: BenchFolder) -> list[str]:
    if (earlier.fingerprint, earlier.seed) != (saved.fingerprint, saved.seed) or not earlier.bench:
        raise InputError(
            f"{folder.path}: holds a bench with another lot, plan or seed. "
            "Give the same ones to continue it, or name another --out."
        )
    bench.restore(earlier.bench)
    notes = [f"Continuing its bench from hour {bench.now_s / 3600:.1f}, as after a mains failure."]
    if (earlier.ports, earlier.control_port) != (saved.ports, saved.control_port):
        notes.append("A port that it had is now in use, so the station's addresses have changed.")
    return notes


def _later_origin(earlier: Saved, bench: SimBench, real_time: bool) -> float:
    """The bench stood still while it was not served, but its date must never go back."""
    now = time.time()
    if real_time:
        return now - bench.now_s
    return earlier.origin_utc + earlier.unsaved_s + max(0.0, now - earlier.wall_utc)
