"""Results as text files, for spreadsheets and for other programs."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ... import get
from ...common.atomic import atomic_output
from ...common.log import logger
from ...get._consensus import CURVE
from ...store import slots
from ...store.markers import has_markers
from ...store.symbols import display_names
from .._names import numbered
from ..table.numbers import is_number

if TYPE_CHECKING:
    from anndata import AnnData

_OF_TOOLS = ("associations", "enrichment", "stability", "replication")
_GENE_SETS = "gene_sets.gmt"
_TABLES = ("samples", "biclusters", "genes", *_OF_TOOLS, "markers", "cuts", "consensus")
TABLE_FILES = (*(f"{name}.tsv" for name in _TABLES), _GENE_SETS)
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]+")
_FORMULA = re.compile(r'[\s"]*[-+=@]')


def write_tables(
    adata: AnnData, folder: str | os.PathLike[str], *, key: str = "fpsc", force: bool = False
) -> None:
    """Write a result as tab-separated tables, and its gene sets as GMT.

    The files are `samples.tsv` (labels, any cut, memberships and traits), `biclusters.tsv`, `genes.tsv`
    and `gene_sets.gmt`, and, after those tools, `associations.tsv`, `enrichment.tsv`, `markers.tsv`,
    `replication.tsv` and `stability.tsv` with `cuts.tsv` and the best cut's `consensus.tsv`.
    The gene sets are `B0`, `B1`, ..., and their parts by direction, such as `B0_up` and `B0_down`.
    Booleans are `TRUE` and `FALSE`, and missing text is `NA`, which both R and pandas understand.
    A name that a spreadsheet would run as a formula gets a leading apostrophe, and a tab or a line break
    within a name becomes a blank.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    folder
        Made if it is missing. Other files in it are left alone.
    key
        The result's `key_added`.
    force
        Replace the tables of an earlier run, all of them.
    """
    biclusters, genes = get.biclusters(adata, key=key), slots.table(adata, key, "genes")
    symbols = display_names(adata, genes["gene"], None)
    if symbols != list(genes["gene"]):
        genes.insert(list(genes.columns).index("gene") + 1, "symbol", symbols)
    tables = {"samples": _samples(adata, key), "biclusters": _named(biclusters, "bicluster"), "genes": genes}
    for name in _OF_TOOLS:
        if slots.has_table(adata, key, name):
            table = slots.table(adata, key, name)
            tables[name] = table if "bicluster" in table else _named(table, "bicluster")
    if has_markers(adata, key):
        tables["markers"] = get.markers(adata, key=key)
    if slots.has_table(adata, key, CURVE):
        tables["cuts"] = _named(get.cuts(adata, key=key), "n_clusters")
        tables["consensus"] = get.consensus(adata, key=key).reset_index(names="sample", allow_duplicates=True)
    with atomic_output(folder, force=force, kind="folder", members=TABLE_FILES) as draft:
        for name, table in tables.items():
            write_table(table, draft / f"{name}.tsv")
        (draft / _GENE_SETS).write_text(_gene_sets(biclusters, genes), encoding="utf-8", newline="\n")
    logger.info(f"Wrote {', '.join(f'{name}.tsv' for name in tables)} and {_GENE_SETS} to {folder}.")


def write_table(table: pd.DataFrame, path: Path, ending: str = ".tsv") -> None:
    """Every table is written here, for spreadsheets, pandas and R alike."""
    cells = pd.concat([_cells(column) for _, column in table.items()], axis=1, keys=map(_text, table.columns))
    cells.to_csv(path, sep="," if ending.lower() == ".csv" else "\t", index=False, lineterminator="\n")


def _named(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    return table.rename_axis(heading).reset_index()


def _samples(adata: AnnData, key: str) -> pd.DataFrame:
    own = _named(get.samples(adata, key=key), "sample")
    traits = adata.obs if isinstance(adata.obs, pd.DataFrame) else adata.obs.to_memory()
    repeated = [key, f"{key}_confidence", *[slots.cut_key(key)] * ("cut" in own)]
    traits = traits.drop(columns=repeated, errors="ignore").reset_index(drop=True)
    table = pd.concat([own, traits], axis=1)
    return table.set_axis(numbered(map(str, table.columns)), axis=1)


def _text(value: object) -> str:
    text = _CONTROL.sub(" ", str(value))
    return f"'{text}" if _FORMULA.match(text) and not (is_number(text) and text[-1].isdigit()) else text


def _cells(column: pd.Series) -> pd.Series:
    """R takes True for text, and an empty cell among text for a value. pandas reads either spelling."""
    if column.dtype.kind in "iuf":
        return column
    codes, values = pd.factorize(column if column.dtype != object else column.map(str, na_action="ignore"))
    texts = [_text(value) for value in values]
    if set(texts) <= {"True", "False"}:
        texts = [text.upper() for text in texts]
    return pd.Series(np.array([*texts, "NA"], object)[codes], column.index, object)


def _gene_sets(biclusters: pd.DataFrame, genes: pd.DataFrame) -> str:
    """Each bicluster's genes, and after all of those its raised and its lowered ones."""
    whole, directed = [], []
    for bicluster, n_samples in biclusters["n_samples"].items():
        own, about = genes[genes["bicluster"] == bicluster], f"genefpsc bicluster of {n_samples} samples"
        whole.append([bicluster, about, *own["gene"].unique()])
        for direction in ("up", "down"):
            if members := list(own["gene"][own["direction"] == direction].unique()):
                directed.append([f"{bicluster}_{direction}", f"{direction} in a {about}", *members])
    return "".join("\t".join(map(_text, fields)) + "\n" for fields in whole + directed)
