import io
import sys
import threading
from types import SimpleNamespace

import pytest

from genefpsc.common.progress import progress


class Screen(io.StringIO):
    def __init__(self, awaited, *, terminal=True):
        super().__init__()
        self.awaited, self.terminal, self.seen = awaited, terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        if self.awaited in text:
            self.seen.set()
        return super().write(text)


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    monkeypatch.setattr("genefpsc.common.progress.QUIET_SECONDS", 0)
    monkeypatch.setattr("genefpsc.common.progress.REFRESH_SECONDS", 0.01)
    monkeypatch.setenv("TERM", "xterm")


def shows(screen, patience=30):
    with progress("Outer"), progress("[b]<Inner>", 4) as advance:
        advance()
        return screen.seen.wait(patience)


def test_a_terminal_shows_nested_bars(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen("25%"))
    threads = threading.active_count()
    assert shows(screen)
    assert "Outer" in screen.getvalue()
    assert "[b]<Inner>" in screen.getvalue()
    assert threading.active_count() == threads


def test_a_log_file_shows_none(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setattr(sys, "stderr", screen := Screen("Outer", terminal=False))
    shows(screen, patience=0.1)
    assert screen.getvalue() == ""


def test_a_notebook_shows_bars_and_clears_them(monkeypatch):
    screen = Screen("max=4 value=1></progress> [b]&lt;Inner&gt;")

    def show(bundle, raw):
        screen.write(repr(bundle))

    handle = SimpleNamespace(display=show, update=show)
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=lambda: handle))
    assert shows(screen)
    assert screen.getvalue().endswith("{'text/plain': ''}")
