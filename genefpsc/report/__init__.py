"""One self-contained HTML page about a result."""

from ._write import write

__all__ = ["write"]
