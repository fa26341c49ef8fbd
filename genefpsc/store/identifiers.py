"""The ways in which one gene's identifier is written."""

from __future__ import annotations

import re

import pandas as pd

# Only these have versions: AL627309.1 and AL627309.2 are two genes.
_VERSIONED = re.compile(r"(ENS[A-Z]*[GTP]\d{6,}|[NX][MRP]_\d+)\.\d+")
_BETWEEN_PARTS = re.compile(r"\s*(?:///|[|;])\s*")
NO_NAME = frozenset({"", "NA", "NAN", "N/A", "NONE", "NULL", "-", "--", "---", "?"})


def as_text(identifier: object) -> str:
    """Entrez IDs turn into floats in a column with gaps."""
    if isinstance(identifier, str):
        return identifier.strip()
    if pd.isna(identifier):
        return ""
    return f"{identifier:.15g}" if isinstance(identifier, float) else str(identifier).strip()


def without_version(name: str) -> str:
    versioned = _VERSIONED.fullmatch(name)
    return versioned[1] if versioned else name


def parts(name: str) -> list[str]:
    """Those of "A /// B", "A;B" or "TP53|7157", in upper case and without versions."""
    pieces = (without_version(piece) for piece in _BETWEEN_PARTS.split(name.upper()))
    return [piece for piece in pieces if piece not in NO_NAME]
