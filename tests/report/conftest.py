import html
import json
import os
import re
import shutil
import subprocess
import threading
import time

import pytest

import genefpsc as gf

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --hide-scrollbars --remote-debugging-pipe"""
PATIENCE = 180  # seconds


class Page(str):
    def part(self, name):
        """The markup of a section, by its ID."""
        return re.search(f'<section id="{name}">(.*?)</section>', self, re.DOTALL)[1]

    def text(self, name):
        """What a reader sees of it."""
        return " ".join(html.unescape(re.sub("<[^>]*>", "", self.part(name))).split())


@pytest.fixture(scope="session")
def page_of(tmp_path_factory):
    def write(adata, **options):
        path = tmp_path_factory.mktemp("report") / "report.html"
        gf.report.write(adata, path, **options)
        return Page(path.read_text(encoding="utf-8"))

    return write


class Browser:
    """A tab of Chromium, driven through the DevTools protocol."""

    def __init__(self, process):
        self.process, self.n_sent, self.session = process, 0, {}
        tab = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", **tab, flatten=True)
        self.send("Emulation.setFocusEmulationEnabled", enabled=True)

    def send(self, method, **params):
        self.n_sent += 1
        request = {"id": self.n_sent, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._receive()).get("id") != self.n_sent:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        message = bytearray()
        while (byte := self.process.stdout.read(1)) != b"\0":
            assert byte, "Chromium has ended"
            message += byte
        return json.loads(message)

    def run(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True, userGesture=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, condition):
        deadline = time.monotonic() + PATIENCE / 6
        while not self.run(condition):
            assert time.monotonic() < deadline, condition
            time.sleep(0.05)

    def open(self, address, width):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        for url in ("about:blank", address):
            self.send("Page.navigate", url=url)
            self.wait_for(f"location.href === {json.dumps(url)} && document.readyState === 'complete'")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None or os.name != "posix":
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    flags = [*FLAGS.split(), *["--no-sandbox"] * (os.geteuid() == 0)]
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    # Chromium reads its orders from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags, profile]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(PATIENCE, process.kill)
        watchdog.start()
        try:
            yield Browser(process)
        finally:
            watchdog.cancel()
            process.terminate()
