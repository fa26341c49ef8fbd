"""Names and numbers as they stand in messages, and the words that stand for no value."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

# As TCGA, cBioPortal and the GDC write them.
_NOT_RECORDED = re.compile(
    r"\[(not [a-z ]+|unknown|discrepancy|pending|completed|error|redacted)\]"
    r"|not[ _](available|applicable|reported|evaluated|collected|provided|recorded)|'?--",
    re.IGNORECASE,
)


def is_not_recorded(text: str) -> bool:
    return _NOT_RECORDED.fullmatch(text) is not None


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
