"""The guard's own process: watches the engine, and makes the bench safe without it."""

import contextlib
import os
import signal
import struct
import threading
import time
from dataclasses import replace
from pathlib import Path

from kelvinbench import station
from kelvinbench.data.errors import InputError, RecordError
from kelvinbench.data.files.tomlfile import Source
from kelvinbench.data.record import Journal, JournalReader, RecordT, RunFolder, records as rec
from kelvinbench.drivers import roles
from kelvinbench.guard.orders import BRIEF_RETRY_S, DISMISS, Orders

RETRY_EVERY_S = 0.5
_TICK_S = 0.5
_SUPPLIES_FIRST_S = 1.0
_ROUND_S = 60.0


class Guard:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._folder = RunFolder(Path(orders.run))
        self._station = Source("station", orders.station_toml).parse(station.Station)
        self._traffic = station.TrafficLog(self._folder.logs / "guard-traffic.log")
        self._silent_ticks = 0
        self._dismissed = False
        self._rig()  # everything that it needs is loaded before it is needed
        import pyvisa_py  # noqa: F401

    def watch(self) -> str | None:
        """What happened to the engine, or None if it left the bench safe."""
        listener = threading.Thread(target=self._listen, daemon=True)
        listener.start()
        while listener.is_alive():
            listener.join(_TICK_S)
            # Ticks, and not the clock: a computer that slept has not hung.
            self._silent_ticks += 1
            if (self._silent_ticks - 1) * _TICK_S > self._orders.hang_timeout_s:
                with contextlib.suppress(OSError):
                    os.kill(self._orders.engine_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
                listener.join(2.0)
                return f"The engine hung for {self._orders.hang_timeout_s:.0f} s, and was ended."
        return None if self._dismissed else "The engine died."

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            while heard := os.read(0, 4096):
                self._silent_ticks = 0
                if DISMISS in heard:
                    self._dismissed = True
                    return

    def rescue(self, trouble: str) -> None:
        """Keep at it until every instrument confirms, or a resumed run has the bench in hand."""
        left, started = self._orders.instruments, time.monotonic()
        gap, reported = self._last(rec.Gap), None
        while left and self._last(rec.Gap) == gap:
            # With no run left to answer to, it does not linger.
            for_s = self._orders.retry_for_s if self._folder.journal.exists() else BRIEF_RETRY_S
            if time.monotonic() - started > for_s:
                return
            last = self._last(rec.StateChange)
            if reported and last and last != reported and last.state not in rec.LIVE_STATES:
                return  # a later engine has stopped in its turn, and left a guard of its own
            with contextlib.ExitStack() as stack:
                try:
                    stack.callback(self._folder.lock_journal(wait_s=0.5).release)
                except InputError:
                    continue  # a resume is under way, but may yet die itself
                except OSError:
                    pass  # the folder is gone, but the bench is still there
                with station.Claims(station.run_holder(self._folder.path)) as claims, self._traffic:
                    unsafe = self._make_safe(left, claims)
                ending = self._record(trouble, unsafe) if not (reported and unsafe) else None
            if ending:
                self._tell(ending)
            left, reported = list(unsafe), ending or reported
            time.sleep(RETRY_EVERY_S if left else 0)

    def _rig(self) -> station.Rig:
        context = roles.LinkContext(station.visa_opener(self._station), time.sleep, self._traffic)
        return station.Rig(self._station, context, serials=self._orders.serials)

    def _make_safe(self, names: list[str], claims: station.Claims) -> dict[str, str]:
        """A thread each, so that one instrument that hangs holds up no other."""
        rig = self._rig()
        unsafe = {name: "It did not answer." for name in names if rig.can_energise(name)}

        def make_safe(name: str) -> None:
            try:
                claims.take(station.address_key(self._station.instruments[name].address), name, 1.0)
            except station.InUse as error:
                unsafe[name] = str(error)
                return
            except InputError:
                pass  # broken locks are no reason to leave a load on
            if problem := rig.make_safe([name], tries=2):
                unsafe[name] = problem[name]
            else:
                del unsafe[name]

        threads = {n: threading.Thread(target=make_safe, args=(n,), daemon=True) for n in unsafe}
        supplies = [name for name in threads if isinstance(rig.instruments[name], roles.Supply)]
        others = [name for name in threads if name not in supplies]
        # The relays wait a moment for the supplies, so as not to open under load.
        _run_for([threads[name] for name in supplies], _SUPPLIES_FIRST_S)
        _run_for([threads[name] for name in others], _ROUND_S)
        _run_for([threads[name] for name in supplies], _ROUND_S)
        rig.close()
        return dict(unsafe)

    def _last(self, kind: type[RecordT]) -> RecordT | None:
        with contextlib.suppress(InputError), JournalReader(self._folder.journal) as journal:
            return journal.last(kind)
        return None

    def _record(self, trouble: str, unsafe: dict[str, str]) -> rec.StateChange:
        now = self._now()
        unsafe = unsafe | {f"chamber {name}": "" for name in self._orders.chambers_set_by_hand}
        did = station.unsafe_warning(unsafe) if unsafe else "The guard made the bench safe."
        ending = rec.StateChange(
            now, rec.State.INTERRUPTED, f"{trouble} {did}", "crash", not unsafe
        )
        self._folder.release_reserve()
        with contextlib.suppress(RecordError, InputError), Journal(self._folder.journal) as journal:
            last = journal.last(rec.StateChange)
            if last and last.state not in rec.LIVE_STATES:  # the stop was recorded already
                reason = f"{last.reason.partition('NOT CONFIRMED')[0]} {did}".strip()
                ending = replace(last, time_utc=now, reason=reason, safe=not unsafe)
            details = "".join(f" {why}" for why in unsafe.values())
            journal.append(rec.Event(now, "guard", ending.reason + details), ending)
            with contextlib.suppress(OSError):
                from kelvinbench.data.record.hdf5 import publish_once

                publish_once(self._folder)
        return ending

    def _now(self) -> float:
        if not self._orders.clock_file:
            return time.time()
        bench_utc, logged = 0.0, self._last(rec.Environment)
        with contextlib.suppress(OSError, struct.error):
            bench_utc = sum(struct.unpack("2d", Path(self._orders.clock_file).read_bytes()))
        return max(bench_utc, logged.time_utc if logged else 0.0) or time.time()

    def _tell(self, ending: rec.StateChange) -> None:
        from kelvinbench.alerts import Alerts, load_alerts

        with contextlib.suppress(InputError):
            alerts = Alerts(load_alerts(self._station, Path(self._orders.station_folder)))
            title = f"{self._station.name}: run {ending.state}"
            alerts.send(title, f"{ending.reason}\n{self._folder.path}", urgent=True)
            alerts.close(wait_s=30)


def _run_for(threads: list[threading.Thread], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for thread in threads:
        if thread.ident is None:
            thread.start()
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
