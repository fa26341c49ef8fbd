"""Names and numbers as they stand in messages."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    listed = list(names)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(shown(str(name), 60) for name in listed[:most]) + more


def counted(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shown(text: str, width: int = 40) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= width else text[: width - 3] + "...")
