import email
import email.policy
import logging
import re
import socketserver
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from kelvinbench.alerts import load_alerts, sending as alerts_module
from kelvinbench.alerts.sending import BURST, Alerts, AlertSettings
from kelvinbench.data.errors import InputError
from kelvinbench.station.file import AlertsEntry

from support.benches import eventually, write
from support.webhook import SECRET, Webhook

URL = f"json://127.0.0.1:1/{SECRET}"


@pytest.fixture
def hook():
    with Webhook() as webhook:
        yield webhook


def load(folder, text, file="alerts.toml"):
    write(folder, "alerts.toml", text)
    return load_alerts(SimpleNamespace(alerts=AlertsEntry(file=file)), folder)


def test_the_file_is_read_from_the_stations_folder_and_its_repr_keeps_the_secret(tmp_path):
    ping = f"http://127.0.0.1:1/{SECRET}"
    settings = load(tmp_path, f'urls = ["{URL}"]\nheartbeat_url = "{ping}"')
    assert settings == AlertSettings((URL,), ping, 5)
    assert SECRET not in repr(settings)
    assert load_alerts(SimpleNamespace(alerts=None), tmp_path) is None


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "urls: is missing"),
        (f"\nurls = [{URL}]", "not valid TOML at line 2"),
        (f'urls = ["{URL}', "not valid TOML"),
        (f"[{SECRET}]\n[{SECRET}]", "not valid TOML"),
        (f'urls = "{URL}"', "urls: must be a list"),
        (f'urls = ["{URL}", "nosuch://{SECRET}"]', "urls[2]: is not a URL"),
        (f'urls = [["{URL}"]]', "urls[1]: is not a URL"),
        (f'url = ["{URL}"]', "url: unknown key. Did you mean 'urls'?"),
        (f'"{URL}" = 1', "unknown key"),
        (f'heartbeat_url = "file:///{SECRET}"', "heartbeat_url: must be a web address"),
        (f'heartbeat_url = "http://me:{SECRET}"', "heartbeat_url: must be a web address"),
        (f'urls = ["{URL}"]\nheartbeat_minutes = "{SECRET}"', "heartbeat_minutes: must be"),
        (f'urls = ["{URL}"]\nheartbeat_minutes = nan', "heartbeat_minutes: must be"),
    ],
)
def test_a_bad_file_is_refused_without_quoting_it(tmp_path, caplog, text, said):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(InputError, match=re.escape(said)) as refusal:
        load(tmp_path, text)
    assert "alerts.toml" in str(refusal.value)
    assert SECRET not in str(refusal.value) + caplog.text


def test_a_url_given_in_place_of_the_file_is_not_echoed(tmp_path):
    with pytest.raises(InputError, match="is a URL") as refusal:
        load(tmp_path, "", file=URL)
    assert SECRET not in str(refusal.value)


def test_alerts_arrive_in_order_and_as_written(hook):
    alerts = Alerts(AlertSettings((hook.url,)))
    alerts.send("Part 7\nfailed", "<b>1 kΩ</b> at C:\\new :smile:")
    alerts.send("Fault", "", urgent=True)
    alerts.close(30)
    assert [(p["title"], p["message"], p["type"]) for p in hook.posts] == [
        ("Part 7 failed", "<b>1 kΩ</b> at C:\\new :smile:", "info"),
        ("Fault", "Fault", "failure"),
    ]
    assert alerts.take_failures() == []


def test_a_hung_target_holds_up_neither_the_others_nor_the_close(hook):
    with Webhook() as hung:
        hung.hang()
        alerts = Alerts(AlertSettings((f"{hung.url}?rto=600", hook.url)))
        alerts.send("Fault", "text")
        eventually(lambda: hook.posts and hung.requests)
        alerts.close(0.2)
        assert "Alert target 1: 1 alert(s) were not delivered" in alerts.take_failures()[0]


def test_a_failure_is_retried_and_reported_once_without_the_url(hook, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(alerts_module, "RETRY_AFTER_S", (0.01,) * 10_000)
    hook.status = 500
    alerts = Alerts(AlertSettings((hook.url,)))
    alerts.send("Fault", "text")
    eventually(lambda: hook.requests >= 3)
    hook.status = 200
    eventually(lambda: hook.posts)
    alerts.close(30)
    (failure,) = alerts.take_failures()
    assert "'Fault' could not be delivered" in failure
    assert SECRET not in failure + caplog.text
    assert len(hook.posts) == 1
    assert alerts.take_failures() == []


def test_a_message_that_is_never_taken_does_not_block_the_next(hook, monkeypatch):
    monkeypatch.setattr(alerts_module, "RETRY_AFTER_S", (0.01,))
    hook.status = 400
    alerts = Alerts(AlertSettings((hook.url,)))
    alerts.send("First", "text")
    eventually(lambda: any("gave up on 'First'" in text for text in alerts.take_failures()))
    hook.status = 200
    alerts.send("Second", "text")
    alerts.close(30)
    assert [post["title"] for post in hook.posts] == ["Second"]


def test_a_flood_is_merged_and_counted_and_the_urgent_alert_survives_it(hook):
    hook.hang()
    alerts = Alerts(AlertSettings((f"{hook.url}?rto=600",)))
    alerts.send("First", "text")
    eventually(lambda: hook.requests)
    alerts.send("Over-temperature", "text", urgent=True)
    for number in range(1000):
        alerts.send(f"Part {number} failed", "text")
    hook.release()
    alerts.close(30)
    assert [post["title"] for post in hook.posts] == ["First", "Over-temperature (and 1000 more)"]
    assert hook.matching("Part 999 failed")


def test_a_steady_stream_is_held_back_until_something_is_urgent(hook):
    alerts = Alerts(AlertSettings((hook.url,)))
    for number in range(BURST):
        alerts.send("Routine", "text")
        eventually(lambda number=number: len(hook.posts) > number)
    alerts.send("Held", "text")
    alerts.send("Fault", "text", urgent=True)
    eventually(lambda: hook.matching("Fault"))
    assert [post["title"] for post in hook.posts[BURST:]] == ["Fault (and 1 more)"]
    alerts.close()


def test_the_heartbeat_is_pinged_only_when_due(hook):
    alerts = Alerts(AlertSettings((), hook.heartbeat_url, 60))
    eventually(lambda: alerts.beat() or hook.pings)
    with Webhook() as other:
        often = Alerts(AlertSettings((), other.heartbeat_url, 0.0001))
        eventually(lambda: alerts.beat() or often.beat() or other.pings >= 3)
    assert hook.pings == 1


def test_a_failing_heartbeat_is_reported_once(hook):
    hook.status = 503
    alerts = Alerts(AlertSettings((), hook.heartbeat_url, 0.0001))
    eventually(lambda: alerts.beat() or hook.requests >= 3)
    assert alerts.take_failures() == [
        "The heartbeat failed (HTTP status 503). Check heartbeat_url."
    ]


class MailSession(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                raw = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mail.append(email.message_from_bytes(raw, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


def test_e_mail_is_plain_text():
    with socketserver.TCPServer(("127.0.0.1", 0), MailSession) as server:
        server.mail = []
        threading.Thread(target=server.handle_request, daemon=True).start()
        port = server.server_address[1]
        url = f"mailto://127.0.0.1:{port}?from=bench@example.com&to=lab@example.com"
        alerts = Alerts(AlertSettings((url,)))
        alerts.send("1 kΩ failed", "<b>cracked</b>")
        alerts.close(30)
    (mail,) = server.mail
    assert (mail["Subject"], mail["To"]) == ("1 kΩ failed", "lab@example.com")
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().strip() == "<b>cracked</b>"


def run_python(script):
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def test_with_no_settings_nothing_is_loaded_or_started():
    run_python(
        "import sys, threading; from kelvinbench.alerts import Alerts\n"
        "a = Alerts(None); a.send('t', 'b'); a.beat(); assert threading.active_count() == 1\n"
        "a.close(); assert not {'apprise', 'requests'} & set(sys.modules)"
    )


def test_a_hung_target_does_not_keep_the_process_alive(hook):
    hook.hang()
    script = (
        "from kelvinbench.alerts import *\n"
        f"a = Alerts(AlertSettings(('{hook.url}?rto=600',))); a.send('t', 'b')\n"
        "input(); a.close(0)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as process:
        try:
            eventually(lambda: hook.requests)
            process.communicate(b"\n", timeout=30)
        finally:
            process.kill()
    assert process.returncode == 0
