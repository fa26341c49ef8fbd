"""The ways in which one gene's identifier is written."""

from __future__ import annotations

import re

import pandas as pd

# Only these have versions: AL627309.1 and AL627309.2 are two genes.
_VERSIONED = re.compile(r"(ENS[A-Z]*[GTP]\d{6,}|[NX][MRP]_\d+)\.\d+")
_BETWEEN_PARTS = re.compile(r"\s*(?:///|[|;])\s*")
_ACCESSION = r"(?:ENS[A-Z]*[GTP]\d{6,}|[NX][MRP]_\d{6,}|FBgn\d{7}|WBGene\d{8})(?:\.\d+)?(?:_PAR_Y)?"
_SYMBOL = rf"(?!{_ACCESSION}|(?:._)?[as]t$)(?P<symbol>(?=\d*[^\d\W]|\?)[^|;\s]+?)"
# R writes a point for each blank, bar and bracket. A plain number is an ID only after a bar or in brackets.
_COMPOUNDS = [
    re.compile(rf"{_SYMBOL}[-|_:;. ]+\(?(?P<id>{_ACCESSION})[).]?"),
    re.compile(rf"(?P<id>(?>{_ACCESSION}))[-|_:;. ]++\(?{_SYMBOL}\)?"),
    re.compile(rf"{_SYMBOL}(?:\|| ?\(|\.\.)(?P<id>\d+)[).]?"),
]
_LONGEST_NAME = 80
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


def symbol_and_id(name: str) -> tuple[str, str] | None:
    """Those of a name that has both: "TP53 (7157)", "TP53|NM_000546" or "ENSG00000141510_TP53"."""
    if len(name) <= _LONGEST_NAME and not name.isalnum():
        for form in _COMPOUNDS:
            if both := form.fullmatch(name):
                return "" if both["symbol"].upper() in NO_NAME else both["symbol"], both["id"]
    return None


def parts(name: str) -> list[str]:
    """Those of "A /// B", "A;B" or "TP53 (7157)", in upper case and without versions."""
    pieces = (without_version(piece.upper()) for piece in symbol_and_id(name) or _BETWEEN_PARTS.split(name))
    return [piece for piece in pieces if piece not in NO_NAME]
