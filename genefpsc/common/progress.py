"""Progress bars for long work: on a terminal and in a notebook, never in a log file."""

from __future__ import annotations

import html
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .log import logger

QUIET_SECONDS = 1.0  # work that ends sooner shows nothing
REFRESH_SECONDS = 0.2


@dataclass(eq=False)
class _Bar:
    description: str
    total: int | None
    done: int = 0

    def advance(self) -> None:
        self.done += 1


_Painter = Callable[[list[_Bar], threading.Event], None]
_open_bars: ContextVar[list[_Bar] | None] = ContextVar("open_bars", default=None)
_screen = threading.Lock()  # of several calls in several threads, one paints


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar while the block runs. Gives a function to call after each of `total` steps."""
    bar = _Bar(description, total)
    with _display() as bars:
        bars.append(bar)
        try:
            yield bar.advance
        finally:
            bars.remove(bar)


@contextmanager
def _display() -> Iterator[list[_Bar]]:
    outer = _open_bars.get()
    if outer is not None:
        yield outer
        return
    bars: list[_Bar] = []
    paint = _painter()
    if paint is None:
        yield bars
        return
    finished = threading.Event()
    thread = threading.Thread(target=_paint_when_slow, args=(paint, bars, finished), daemon=True)
    thread.start()
    _open_bars.set(bars)
    try:
        yield bars
    finally:
        _open_bars.set(None)
        finished.set()
        thread.join()


def _painter() -> _Painter | None:
    if not logger.isEnabledFor(logging.INFO):
        return None
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _paint_notebook
    return _paint_terminal if sys.stderr is not None and sys.stderr.isatty() else None


def _paint_when_slow(paint: _Painter, bars: list[_Bar], finished: threading.Event) -> None:
    if not finished.wait(QUIET_SECONDS) and _screen.acquire(blocking=False):
        try:
            paint(bars, finished)
        finally:
            _screen.release()


def _paint_terminal(bars: list[_Bar], finished: threading.Event) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    console = Console(stderr=True)
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        while not finished.is_set():
            grid = Table.grid(padding=(0, 1))
            for bar in list(bars):
                share = f"{bar.done / bar.total:4.0%}" if bar.total else ""
                grid.add_row(Text(bar.description), ProgressBar(bar.total, bar.done, width=30), share)
            live.update(grid, refresh=True)
            finished.wait(REFRESH_SECONDS)


def _paint_notebook(bars: list[_Bar], finished: threading.Event) -> None:
    # Plain HTML, because rich's notebook display needs ipywidgets.
    from IPython.display import DisplayHandle

    handle = DisplayHandle()
    handle.display({"text/plain": ""}, raw=True)
    while not finished.is_set():
        rows = [
            f"<div><progress {f'max={bar.total} value={bar.done}' if bar.total else ''}></progress> "
            f"{html.escape(bar.description)}</div>"
            for bar in list(bars)
        ]
        handle.update({"text/html": "".join(rows)}, raw=True)
        finished.wait(REFRESH_SECONDS)
    handle.update({"text/plain": ""}, raw=True)
