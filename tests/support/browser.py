"""Real Chromium, and a real service for it to look at."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from kelvinbench.data.record import RunFolder, inbox

from support.benches import command, eventually

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        reason = "No Chromium is on PATH. Install it to run the browser tests."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


class Service:
    """`kelvinbench serve`, which comes back on the same port when it is started again."""

    def __init__(self, folder, *options):
        self.folder = Path(folder)
        self.options = options
        self.port = 0

    def start(self):
        arguments = command("serve", "--dir", self.folder, "--port", self.port, *self.options)
        self._process = subprocess.Popen(arguments, stdout=subprocess.PIPE, encoding="utf-8")
        found = re.search(r"http://127\.0\.0\.1:(\d+)", self._process.stdout.readline())
        assert found, "the service did not start"
        self.url, self.port = found[0], int(found[1])

    def stop(self):
        self._process.terminate()
        self._process.communicate(timeout=30)

    def abort_runs(self):
        """They would outlive the service."""
        for path in (self.folder / "runs").glob("*/"):
            if (run := RunFolder(path)).is_live():
                inbox.post_command(run, inbox.Command("aborted", "test", "the test is over"))
                eventually(lambda run=run: not run.is_live())


@contextmanager
def serving(folder, *options):
    service = Service(folder, *options)
    try:
        service.start()
        yield service
    finally:
        with suppress(ValueError):  # it was stopped already
            service.stop()
        service.abort_runs()


@contextmanager
def watched_page(browser, url, width=1280, **options):
    """A page that must log no error, open no alert, and ask no other host for anything.

    A test lists the failed requests that it means to cause in `page.expected`.
    """
    context = browser.new_context(base_url=url, viewport={"width": width, "height": 900}, **options)
    page, errors = context.new_page(), []
    page.expected = []
    page.set_default_timeout(30_000)

    def note_request(request):
        if not request.url.startswith((f"{url}/", "data:", "blob:")):
            errors.append(f"outside request: {request.url}")

    page.on("request", note_request)
    page.on("console", lambda said: said.type == "error" and errors.append(said.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("dialog", lambda dialog: (errors.append(f"alert: {dialog.message}"), dialog.dismiss()))
    try:
        yield page
    finally:
        context.close()
    unexpected = [text for text in errors if not any(known in text for known in page.expected)]
    assert not unexpected, unexpected
