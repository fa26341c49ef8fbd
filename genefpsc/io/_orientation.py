"""Decides whether a table's genes are its rows or its columns."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..store import human_genes
from ..store.identifiers import parts
from ._found import Axis, Found
from ._names import warn
from .samples.keys import best_key, complete_names
from .samples.matching import best_match
from .table.choice import Chosen
from .table.doubts import doubt_columns, doubt_outer_genes
from .table.grid import turned
from .table.headings import names_genes, names_samples
from .table.identifiers import GENE_ID, SAMPLE_ID, SYMBOL
from .table.labels import set_codes_aside
from .table.twins import drop_normalised_twins

_MOST_NAMES, _WIDE, _SMALLEST_PANEL = 2000, 100, 8
_BY_DEFAULT = "by default, since the names do not tell; --genes-in (genes_in=) overrides this"


class Orientation(NamedTuple):
    genes_in: Axis
    reason: str


def turn(found: Found, genes_in: Axis | None, sheet: pd.DataFrame | None, source: str) -> str:
    """Make the samples the rows of `found`, and say how that was decided."""
    axis, reason = orient(found, genes_in, sheet)
    n_rows, n_columns = found.values.shape
    if reason == _BY_DEFAULT and n_columns > max(_WIDE, 2 * n_rows):
        warn(
            f"{source}: its {n_columns:,} columns were taken for samples and its {n_rows:,} rows for genes, "
            "though the names do not tell. Say where the genes are with --genes-in (genes_in=)."
        )
    if (axis == "rows") != found.turned:
        found.values, found.rows, found.columns = found.values.T, found.columns, found.rows
    else:
        found.column_arrays = {}
    if not found.genes_in_rows_by_format:
        _review(found, axis, source)
    return f"Genes are in {axis}, {reason}."


def _review(found: Found, genes_in: Axis, source: str) -> None:
    """What can be told of a table only once its samples are known. Chosen columns stay as they are."""
    if isinstance(found.values, np.ndarray):
        if not (isinstance(found, Chosen) and genes_in == "columns"):
            set_codes_aside(found, source)
        if genes_in == "columns":
            complete_names(found)
        if not (isinstance(found, Chosen) and genes_in == "rows"):
            drop_normalised_twins(found, source)
    doubt_columns(turned(found) if genes_in == "rows" else found, source)
    doubt_outer_genes(found.columns.index, source)


def orient(found: Found, genes_in: Axis | None, sheet: pd.DataFrame | None) -> Orientation:
    if genes_in:
        return Orientation(genes_in, "as asked")
    if found.turned:
        return Orientation("columns", "as the lists of genes and samples show")
    if found.genes_in_rows_by_format:
        return Orientation("rows", "as this format has them")
    rows, columns = found.rows.index, found.columns.index
    genes_in_rows, genes_in_columns = _gene_likeness(rows, columns), _gene_likeness(columns, rows)
    if sheet is not None:
        by_rows, by_columns = best_match(sheet, rows).overlap, best_match(sheet, columns).overlap
        if not (by_rows or by_columns):
            by_rows, by_columns = (
                best_key(sheet, side).match.overlap for side in (found.rows, found.columns)
            )
        # Numbers match by chance, and a table of gene annotations is no sample sheet.
        plausible = (by_rows > 0.5 or not all(map(str.isdigit, rows))) and genes_in_rows < 0.5
        if by_rows > 2 * by_columns and plausible:
            return Orientation("columns", "since the names of the rows match the metadata")
        if by_columns > 2 * by_rows:
            return Orientation("rows", "since the names of the columns match the metadata")
    if genes_in_rows > 2 * genes_in_columns:
        return Orientation("rows", "since the names of the rows look like gene IDs")
    if genes_in_columns > 2 * genes_in_rows and (not names_genes(found.corner) or _are_samples(rows)):
        return Orientation("columns", "since the names of the columns look like gene IDs")
    if names_genes(found.corner):
        return Orientation("rows", f"since the first column is called {found.corner!r}")
    if _are_samples(columns) and not _are_samples(rows):
        return Orientation("rows", "since the names of the columns look like samples")
    if _are_samples(rows) and not _are_samples(columns):
        return Orientation("columns", "since the names of the rows look like samples")
    if len(columns) > len(rows):
        # Tables with genes in rows have "sample" in their corner too, as a heading for the first line.
        if names_samples(found.corner) and _matching(SYMBOL, rows)[1] < 0.5:
            return Orientation("columns", f"since the first column is called {found.corner!r}")
        if _are_entrez_ids(columns) and not _are_entrez_ids(rows):
            return Orientation("columns", "since the names of the columns look like Entrez IDs")
    in_rows, in_columns = _are_human_genes(rows, columns), _are_human_genes(columns, rows)
    if in_rows != in_columns and not _are_entrez_ids(rows):
        axis: Axis = "rows" if in_rows else "columns"
        return Orientation(axis, f"since the names of the {axis} are gene symbols")
    return Orientation("rows", _BY_DEFAULT)


def _matching(pattern: re.Pattern[str], names: pd.Index) -> tuple[list[str], float]:
    """A name such as "TP53 (7157)" matches by any of its parts."""
    picked = [name[:80] for name in names[:: len(names) // _MOST_NAMES + 1]]
    matches = (next(filter(pattern.fullmatch, [name, *parts(name)]), None) for name in picked)
    hits = list(filter(None, matches))
    return hits, len(hits) / len(picked)


def _gene_likeness(names: pd.Index, others: pd.Index) -> float:
    """Samples may be called G1, TP1, TP2, CD4 or after a knock-out, so the shorter axis needs more proof."""
    likely = len(names) >= len(others) or _are_samples(others)
    ids, share_of_ids = _matching(GENE_ID, names)
    if share_of_ids > 0.5 and (likely or max(map(len, ids)) > 4):
        return share_of_ids
    symbols, share = _matching(SYMBOL, names)
    if not likely and len(set(symbols)) <= len(symbols) / 2:
        return 0  # replicates
    families = {re.sub(r"\d.*", "", symbol.upper()) for symbol in symbols}
    return min(1, 4 * share) if share > 0.03 and len(families) >= (2 if likely else 5) else 0


def _are_human_genes(names: pd.Index, others: pd.Index) -> bool:
    """For a small panel, which may hold none of the large families. Most of a mouse's genes count too.

    On the longer axis, a symbol may stand before or after anything, as in "TP53_7157" and "GRCh38_TP53".
    """
    picked = names[:: len(names) // _MOST_NAMES + 1]
    if len(names) > len(others):
        words = [re.findall(r"[^\W_]+", name[:80].upper()) or [""] for name in picked]
        readings = [[own[place] for own in words] for place in (0, -1)]
    else:
        readings = [[(parts(name) or [""])[0] for name in picked]]
    return len(names) >= _SMALLEST_PANEL and any(
        len(set(symbols)) > len(symbols) / 2 and human_genes.are_symbols(np.array(symbols, object))
        for symbols in readings
    )


def _are_samples(names: pd.Index) -> bool:
    return _matching(SAMPLE_ID, names)[1] > 0.5


def _are_entrez_ids(names: pd.Index) -> bool:
    return (
        len(names) >= 20
        and all(map(str.isdecimal, names))
        and max(map(int, names)) - min(map(int, names)) > 2 * len(names)
    )
