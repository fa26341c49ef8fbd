"""Sentences are written once, as HTML. A terminal gets them without the tags."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from markupsafe import Markup


def html(template: str, *parts: object) -> Markup:
    """Only the template is markup. The parts are escaped, unless they are markup themselves."""
    return Markup(template).format(*parts)


def listed(items: Iterable[Any], most: int = 6) -> Markup:
    """As in "a, b and c", or "a, b and 5 more"."""
    parts = list(items)
    if len(parts) > most + 1:
        parts = [*parts[:most], f"{len(parts) - most:,} more"]
    if len(parts) < 2:
        return Markup().join(parts)
    return html("{} and {}", Markup(", ").join(parts[:-1]), parts[-1])


def plain(text: Markup) -> str:
    return text.striptags().replace("\N{NO-BREAK SPACE}", " ")
