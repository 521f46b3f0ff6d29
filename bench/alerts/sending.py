"""Sends alerts and heartbeats, each from a thread of its own."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kelvinbench.alerts.settings import AlertSettings, plugin_for, silence_libraries

RETRY_AFTER_S = (1, 5, 30, 120, 300, 600, 600, 900, 1800, 3600)
MOST_WAITING = 200
BURST = 10
"""This many messages go out singly. After them, one goes out each minute with all that waits."""
_FLOOD_INTERVAL_S = 60.0
_MOST_MERGED = 25
_MOST_BODY_CHARACTERS = 20_000


@dataclass(frozen=True)
class _Alert:
    title: str
    body: str
    urgent: bool


def _merged(alerts: list[_Alert], dropped: int) -> _Alert:
    """One message for many, which favours the urgent and then the newest."""
    if len(alerts) == 1 and not dropped:
        return alerts[0]
    shown = sorted(range(len(alerts)), key=lambda i: (alerts[i].urgent, i))[-_MOST_MERGED:]
    lead, total = alerts[shown[-1]], len(alerts) + dropped
    texts = [f"{alerts[i].title}\n{alerts[i].body}" for i in sorted(shown)]
    if total > len(shown):
        texts.append(f"... and {total - len(shown)} more, which are not shown.")
    return _Alert(f"{lead.title} (and {total - 1} more)", "\n\n".join(texts), lead.urgent)


class _Allowance:
    """Lets a burst through, and then one message an interval."""

    def __init__(self) -> None:
        self._spent_until = 0.0

    def wait_s(self) -> float:
        return self._spent_until - (BURST - 1) * _FLOOD_INTERVAL_S - time.monotonic()

    def spend(self) -> None:
        self._spent_until = max(self._spent_until, time.monotonic()) + _FLOOD_INTERVAL_S


class _Target:
    """One URL, with a queue and a thread of its own so that it can hold up no other."""

    def __init__(self, number: int, url: str, report: Callable[[str], None]) -> None:
        self._name = f"Alert target {number}"
        self._url = url
        self._report = report
        self._notifier: Any = None
        self._changed = threading.Condition()
        self._waiting: list[_Alert] = []
        self._sending = self._dropped = 0
        self._closing = False
        # Kept apart, so that a flood of routine alerts cannot delay an urgent one.
        self._allowances = {True: _Allowance(), False: _Allowance()}
        self._thread = threading.Thread(target=self._work, name=self._name, daemon=True)
        self._thread.start()

    def put(self, alert: _Alert) -> None:
        with self._changed:
            self._waiting.append(alert)
            self._trim()
            self._changed.notify()

    def begin_closing(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()

    def finish_closing(self, wait_s: float) -> None:
        self._thread.join(max(wait_s, 0))
        with self._changed:
            if left := len(self._waiting) + self._sending + self._dropped:
                self._report(f"{self._name}: {left} alert(s) were not delivered before the stop.")
            self._waiting, self._sending, self._dropped = [], 0, 0

    def _trim(self) -> None:
        while len(self._waiting) > MOST_WAITING:
            routine = (index for index, alert in enumerate(self._waiting) if not alert.urgent)
            del self._waiting[next(routine, 0)]
            self._dropped += 1

    def _work(self) -> None:
        failures = 0
        while batch := self._take():
            last_chance = self._closing
            alerts, dropped = batch
            message = _merged(alerts, dropped)
            delivered = self._deliver(message)
            with self._changed:
                self._sending = 0
                if delivered:
                    self._allowances[message.urgent].spend()
                    failures = 0
                    continue
                if failures == len(RETRY_AFTER_S):
                    self._report(f"{self._name}: gave up on '{message.title}'.")
                    failures = 0
                    continue
                if not failures:
                    self._report(
                        f"{self._name}: '{message.title}' could not be delivered. "
                        "Check the network, and that entry of urls in the alerts file."
                    )
                self._waiting[:0] = alerts
                self._dropped += dropped
                self._trim()
                if last_chance:
                    return
                self._changed.wait_for(lambda: self._closing, RETRY_AFTER_S[failures])
                failures += 1

    def _take(self) -> tuple[list[_Alert], int] | None:
        """Wait for alerts that may go out. Returns them, and how many were dropped before them."""
        with self._changed:
            while not self._closing:
                waits = [self._allowances[alert.urgent].wait_s() for alert in self._waiting]
                if waits and min(waits) <= 0:
                    break
                self._changed.wait(min(waits, default=None))
            if not self._waiting:
                return None
            held_back = any(self._allowances[a.urgent].wait_s() > 0 for a in self._waiting)
            count = len(self._waiting) if held_back or len(self._waiting) > BURST else 1
            alerts, self._waiting = self._waiting[:count], self._waiting[count:]
            dropped, self._dropped = self._dropped, 0
            self._sending = len(alerts) + dropped
            return alerts, dropped

    def _deliver(self, alert: _Alert) -> bool:
        try:
            import apprise

            if self._notifier is None:
                self._notifier = apprise.Apprise(plugin_for(self._url))
            kind = apprise.NotifyType.FAILURE if alert.urgent else apprise.NotifyType.INFO
            return bool(
                self._notifier.notify(
                    title=alert.title,
                    body=alert.body or alert.title,
                    notify_type=kind,
                    body_format=apprise.NotifyFormat.TEXT,
                )
            )
        except Exception:
            return False


class _Heartbeat:
    def __init__(self, url: str, minutes: float, report: Callable[[str], None]) -> None:
        self._url = url
        self._interval_s = minutes * 60
        self._report = report
        self._due = 0.0
        self._failing = False
        self._thread: threading.Thread | None = None

    def beat(self) -> None:
        now = time.monotonic()
        if now >= self._due and not (self._thread and self._thread.is_alive()):
            self._due = now + self._interval_s
            self._thread = threading.Thread(target=self._ping, name="Heartbeat", daemon=True)
            self._thread.start()

    def _ping(self) -> None:
        try:
            silence_libraries()
            import requests

            with requests.get(self._url, timeout=10, stream=True) as reply:
                problem = "" if reply.ok else f"HTTP status {reply.status_code}"
        except Exception as error:
            problem = type(error).__name__
        if problem:
            # One lost ping must not look like a dead PC.
            self._due = min(self._due, time.monotonic() + 30)
            if not self._failing:
                self._report(f"The heartbeat failed ({problem}). Check heartbeat_url.")
        self._failing = bool(problem)


class Alerts:
    """Every method but `close` returns at once, and none raises. With None, nothing is done."""

    def __init__(self, settings: AlertSettings | None) -> None:
        self._failures: deque[str] = deque(maxlen=100)
        report = self._failures.append
        settings = settings or AlertSettings()
        self._targets = [_Target(n, url, report) for n, url in enumerate(settings.urls, 1)]
        self._heartbeat = None
        if settings.heartbeat_url:
            self._heartbeat = _Heartbeat(settings.heartbeat_url, settings.heartbeat_minutes, report)

    def send(self, title: str, body: str, urgent: bool = False) -> None:
        alert = _Alert(
            _encodable(" ".join(title.split())[:200]),
            _encodable(body[:_MOST_BODY_CHARACTERS]),
            bool(urgent),
        )
        for target in self._targets:
            target.put(alert)

    def beat(self) -> None:
        """Call this often while all is well. It pings the heartbeat URL when that is due."""
        if self._heartbeat:
            with contextlib.suppress(RuntimeError):  # no thread to be had
                self._heartbeat.beat()

    def take_failures(self) -> list[str]:
        """What has gone wrong since the last call, once for each outage, and fit for the record."""
        failures = []
        with contextlib.suppress(IndexError):
            while True:
                failures.append(self._failures.popleft())
        return failures

    def close(self, wait_s: float = 5) -> None:
        """Send what waits, for at most this long. What is left over shows in `take_failures`."""
        deadline = time.monotonic() + wait_s
        targets, self._targets, self._heartbeat = self._targets, [], None
        for target in targets:
            target.begin_closing()
        for target in targets:
            target.finish_closing(deadline - time.monotonic())


def _encodable(text: str) -> str:
    """A path that is not UTF-8 would make every attempt at its message fail."""
    return text.encode(errors="replace").decode()
