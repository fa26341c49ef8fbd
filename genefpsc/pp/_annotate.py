"""Gives the genes their symbols."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import io
from ..common.log import logger
from ..common.text import some
from ..matrix.gate import check_target
from ..store.identifiers import NO_NAME, as_text, parts
from ..store.symbols import (
    SYMBOLS,
    are_named_by_symbols,
    from_bundled_table,
    id_columns,
    known_symbols,
    symbol_column,
)

if TYPE_CHECKING:
    from anndata import AnnData

_CHROMOSOME = re.compile(r"chromosome([ _/].*name)?|chr|chrom|seqnames?", re.IGNORECASE)
_LIKE_A_SYMBOL = re.compile(r"(?!ENS[A-Z]*[GTP]\d|[NX][MRP]_\d)[\w.@-]*[A-Za-z][\w.@-]*( /// .*)?")


def annotate(
    adata: AnnData,
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[Any, str] | None = None,
    *,
    copy: bool = False,
) -> AnnData | None:
    """Give the genes their symbols, offline. `var_names` stay as they are.

    Tables, plots, hints and gene sets use the symbols from then on. For human Ensembl and Entrez IDs
    they use the bundled table even without this call.

    Parameters
    ----------
    adata
        Samples x genes.
    source
        A GTF or GFF3 file, a table (text, a workbook or a DataFrame) with a column of IDs and one of
        symbols, or a dict from ID to symbol. IDs match across versions and letter case. By default the
        bundled table of human genes fills in the symbols that `var` lacks.
    copy
        Return a copy with the symbols, and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. It writes `var["gene_symbols"]`, with `""` for none. A gene that
        `source` does not name keeps any symbol that it had. Where the source has chromosomes and `var`
        has none, it also writes `var["chromosome"]`.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.leukemia()
    >>> gf.pp.annotate(adata, {"M27891_at": "CST3"})
    """
    check_target(adata, copy=copy)
    genes = np.asarray(adata.var_names, dtype=object)
    symbols = known_symbols(adata, genes)
    if source is None:
        title, chromosomes = (
            "the bundled table of human genes",
            from_bundled_table(adata, genes, "chromosome"),
        )
        if are_named_by_symbols(adata):
            symbols = np.where(symbols != "", symbols, genes)
        if not symbols.any():
            raise ValueError(
                f"The genes' names ({some(genes, 3)}) are no human Ensembl or Entrez IDs, which are all that "
                "the bundled table knows. Give a table or a GTF file as source=."
            )
    else:
        title = Path(source).name if isinstance(source, str | os.PathLike) else "the annotation"
        given, chromosomes = _matched(adata, _as_table(source), title)
        logger.info(f"{np.count_nonzero(given):,} of {len(genes):,} genes have a symbol in {title}.")
        symbols = np.where(given != "", given, symbols)

    target = adata.copy() if copy else adata
    target.var[SYMBOLS] = pd.Series(symbols, target.var_names, dtype=object)
    if chromosomes.any() and not any(_CHROMOSOME.fullmatch(str(name)) for name in adata.var.columns):
        target.var["chromosome"] = pd.Series(chromosomes, target.var_names, dtype=object)
    if source is None:
        logger.info(f"With {title}, {np.count_nonzero(symbols):,} of {len(genes):,} genes have a symbol.")
    return target if copy else None


def _as_table(source: Any) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        return io.read_annotation(source)
    if isinstance(source, Mapping | pd.Series):
        return pd.DataFrame(list(source.items()), columns=["id", SYMBOLS])
    if not isinstance(source, pd.DataFrame):
        raise TypeError(f"source must be a file, a DataFrame or a dict, not {type(source).__name__}.")
    is_numbered = isinstance(source.index, pd.RangeIndex) or source.index.name in source.columns
    return source.reset_index(drop=is_numbered)


def _matched(adata: AnnData, table: pd.DataFrame, title: str) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's symbol and chromosome, by the column of the table that names the most genes."""
    headings = [str(name) for name in table.columns]
    if table.empty or len(headings) < 2:
        raise ValueError(f"{title} needs a column of IDs and one of symbols, and a row for each gene.")
    # The header counts as a row, since a table may have none.
    columns = [[str(name), *map(as_text, values.tolist())] for name, values in table.items()]
    heading = symbol_column(headings)
    own = [adata.var_names, *(adata.var[name].tolist() for name in id_columns(adata.var.columns))]
    keys = [[parts(as_text(name)) for name in names] for names in own]
    matches = {
        place: max((_rows(each, index) for each in keys), key=lambda rows: (rows >= 0).sum())
        for place, index in enumerate(map(_index, columns))
        if headings[place] != heading
    }
    best = max(matches, key=lambda place: (matches[place] >= 0).sum())
    if not (matches[best] >= 0).any():
        examples = (next(filter(None, column[1:]), "") for column in columns)
        raise ValueError(
            f"{title} names none of the data's genes ({some(adata.var_names, 3)}). Its columns start with "
            f"{some(filter(None, examples))}. Use an annotation of the same species and kind of ID."
        )
    place = _likeliest_symbols(columns, best) if heading is None else headings.index(heading)
    rows = matches[best]
    symbols = _taken(columns[place], rows) if place is not None else np.full(len(rows), "", object)
    if not symbols.any():
        raise ValueError(
            f"{title} has the data's genes, but no symbols for them. A table needs a column such as "
            "'symbol', and a GTF file the attribute gene_name."
        )
    named = next((column for column in columns if _CHROMOSOME.fullmatch(column[0])), None)
    return symbols, np.full(len(rows), "", object) if named is None else _taken(named, rows)


def _index(identifiers: list[str]) -> dict[str, int]:
    """Each ID's first row."""
    return {part: row for row, name in reversed(list(enumerate(identifiers))) for part in parts(name)}


def _rows(keys: list[list[str]], index: dict[str, int]) -> np.ndarray:
    return np.array([next((index[part] for part in own if part in index), -1) for own in keys])


def _likeliest_symbols(columns: list[list[str]], id_place: int) -> int | None:
    """Without a heading to go by: the column with the most distinct values that look like symbols."""
    counts = [
        sum(bool(_LIKE_A_SYMBOL.fullmatch(value)) for value in set(column[1:])) * (place != id_place)
        for place, column in enumerate(columns)
    ]
    return int(np.argmax(counts)) if any(counts) else None


def _taken(column: list[str], rows: np.ndarray) -> np.ndarray:
    return np.array([*("" if value.upper() in NO_NAME else value for value in column), ""], dtype=object)[
        rows
    ]
