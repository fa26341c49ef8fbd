"""How errors, warnings and interruptions reach the terminal."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..common.log import logger
from ._flags import with_flags

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
_USER_ERRORS = (ValueError, KeyError, TypeError, OSError, MemoryError)


def printable(text: object) -> str:
    """Spell out control characters, with which a name in a file could drive the terminal."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", str(text))


def _say(prefix: str, message: object) -> None:
    print(f"{prefix}: {printable(with_flags(message))}", file=sys.stderr)


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}"
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error.args[0] if isinstance(error, KeyError) and error.args else error)


def _show_warning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    # What libraries plan to change is nothing that a user of the command can act on.
    if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
        _say("Warning", message)


def _make_printable(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(with_flags(record.getMessage())), None
    return True


@contextmanager
def command_line() -> Iterator[None]:
    """Turn errors into one line and exit status 1. GENEFPSC_TRACEBACK=1 lets them through."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with ExitStack() as undo:
        undo.enter_context(warnings.catch_warnings())
        warnings.showwarning = _show_warning
        logger.addFilter(_make_printable)
        undo.callback(logger.removeFilter, _make_printable)
        undo.callback(logger.setLevel, logger.level)
        if threading.current_thread() is threading.main_thread():
            # A job scheduler's SIGTERM then clears drafts away as Ctrl-C does.
            undo.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        undo.enter_context(_collecting_seldom())
        lost = undo.enter_context(_repeating_lost_signals())
        try:
            yield
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)
        except Exception as error:
            if lost:  # the error is only what the interruption left behind
                sys.exit(128 + lost[0])
            if os.environ.get("GENEFPSC_TRACEBACK"):
                raise
            if isinstance(error, _USER_ERRORS):
                _say("Error", _message(error))
            else:
                _say("Unexpected error", f"{error!r}. Set GENEFPSC_TRACEBACK=1 to see where it arose.")
            sys.exit(1)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The libraries load many objects that live to the end, and searching them for garbage is slow."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS, *thresholds[1:])
    atexit.register(gc.freeze)  # or the interpreter would search them once more as it exits
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _terminate(number: int, frame: object) -> None:
    sys.exit(128 + number)


@contextmanager
def _repeating_lost_signals() -> Iterator[list[int]]:
    """Python ignores an exception in a destructor or a callback from C, and h5py and numba run many."""
    lost: list[int] = []
    timers: list[threading.Timer] = []
    previous = sys.unraisablehook

    def repeat(unraisable: sys.UnraisableHookArgs) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt | SystemExit):
            previous(unraisable)
            return
        lost.append(signal.SIGTERM if isinstance(unraisable.exc_value, SystemExit) else signal.SIGINT)
        # A little later, or it would arrive in this hook and be lost again.
        timers.append(threading.Timer(0.02, signal.raise_signal, lost[-1:]))
        timers[-1].start()

    sys.unraisablehook = repeat
    try:
        yield lost
    finally:
        sys.unraisablehook = previous
        for timer in timers:
            timer.cancel()


def silence_log() -> None:
    logger.setLevel(logging.WARNING)


@contextmanager
def without_log() -> Iterator[None]:
    level = logger.level
    silence_log()
    try:
        yield
    finally:
        logger.setLevel(level)
