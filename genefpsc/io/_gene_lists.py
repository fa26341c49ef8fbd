"""Lines up the genes of several files or merged samples, and decides what it means that one lacks a gene."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..common.memory import Budget
from ..common.text import counted, some
from ..store.screening import SHARED
from ._found import Found
from ._names import numbered, warn

_VERSION = re.compile(r"(?<=\d{6})\.\d+(?=$|_PAR_Y)")
_FEWEST_SHARED = 0.1  # of a file's genes
_FAINT_TOTAL = 10  # counts. A list of the detected genes reaches down to this.
_FAINT_SHARE = 0.9  # of the genes that such a list lacks, which are faint in the other files too
_NOTABLE_SHARE = 0.05  # of a file's counts


class Joined(NamedTuple):
    values: Any
    var: pd.DataFrame
    by: str  # what the genes were matched by
    notes: list[str]


def by_gene(files: Sequence[Found], paths: Sequence[str], noun: str = "file") -> Joined:
    """Every gene of every file. The files have their samples in rows, and give up their values."""
    places, var, by = _line_up(files, paths, noun)
    blocks = [file.values for file in files]
    for file in files:
        file.values = None
    is_sparse, notes = any(map(sp.issparse, blocks)), []
    unknown = _unknown_genes(blocks, places, len(var))
    if unknown:
        lacking = np.isin(np.arange(len(var)), np.concatenate(list(unknown.values())))
        var[SHARED] = ~lacking
        worst = max(unknown, key=lambda number: len(unknown[number]))
        warn(
            f"The {noun}s differ in their genes: {lacking.sum():,} of {len(var):,} are not in all, such as "
            f"{some(var.index[lacking], 3)}. {paths[worst]} lacks the most, {len(unknown[worst]):,}. They "
            f"were kept, as {'zeros' if is_sparse else 'missing values'} where a {noun} lacks them. That "
            f"would set the {noun}s apart, so preparing the data leaves them out of the search "
            f"(var[{SHARED!r}])."
            f"{_in_totals(blocks, places, lacking, noun) if is_sparse else ''}"
        )
    if n_terse := sum(len(own) < len(var) for own in places) - len(unknown):
        notes.append(
            f"Genes that a {noun} does not list count as zero in {counted(n_terse, noun)} with only the "
            "detected genes."
        )
    values = _sparse(blocks, places, len(var)) if is_sparse else _dense(blocks, places, len(var), unknown)
    return Joined(values, var, by, notes)


def _spellings(tables: list[pd.DataFrame]) -> Iterator[tuple[str, list[Any]]]:
    """IDs come first: symbols repeat, and change from one release to the next."""
    if any("gene_ids" in table and "probe_ids" not in table for table in tables):
        ids = [table.get("gene_ids", table.index) for table in tables]
        yield "ID", ids
    else:
        ids = [table.index for table in tables]
    yield "name", [table.index for table in tables]
    if any(_VERSION.search(str(name)) for names in ids for name in names[:100]):
        yield "ID, apart from its version", [[_VERSION.sub("", str(name)) for name in names] for names in ids]


def _line_up(
    files: Sequence[Found], paths: Sequence[str], noun: str
) -> tuple[list[np.ndarray], pd.DataFrame, str]:
    """Each file's places among all genes, those genes, and the spelling that makes the fewest of them."""
    distinct = {id(file.columns): (file.columns, path) for file, path in zip(files, paths, strict=True)}
    tables = [table for table, _ in distinct.values()]
    trials = []
    for by, spelled in _spellings(tables):
        keys = np.concatenate([np.array(numbered(map(str, names)), object) for names in spelled])
        trials.append((pd.factorize(keys)[0], by))
    codes, by = min(trials, key=lambda trial: trial[0].max())
    places = np.split(codes, np.cumsum([len(table) for table in tables])[:-1])
    _refuse_strangers(list(distinct.values()), places, noun)
    # A gene's number is that of its first appearance.
    known = np.maximum.accumulate([-1, *(own.max() for own in places)])
    new = [table[own > n] for table, own, n in zip(tables, places, known, strict=False) if own.max() > n]
    var = pd.concat(new)
    for name in {name for table in new for name in table.select_dtypes(bool)}:
        var[name] = var[name].isin([True])
    of_table = dict(zip(distinct, places, strict=True))
    return [of_table[id(file.columns)] for file in files], var, by


def _refuse_strangers(tables: list[tuple[pd.DataFrame, str]], places: list[np.ndarray], noun: str) -> None:
    holders = np.bincount(np.concatenate(places))
    usual = max(range(len(places)), key=lambda number: holders[places[number]].sum())
    for (table, path), own in zip(tables, places, strict=True):
        n_shared = np.isin(own, places[usual]).sum()
        if n_shared <= _FEWEST_SHARED * min(len(own), len(places[usual])):
            other, other_path = tables[usual]
            raise ValueError(
                f"The {noun}s cannot be merged, since they share {counted(n_shared, 'gene')}: {path} has "
                f"{some(table.index, 3)}, and {other_path} has {some(other.index, 3)}. Merge only {noun}s "
                "that name their genes alike."
            )


def _gene_totals(block: Any) -> np.ndarray:
    return np.nan_to_num(np.asarray(block.sum(axis=0, dtype=float)).ravel())


def _unknown_genes(blocks: list[Any], places: list[np.ndarray], n_genes: int) -> dict[int, np.ndarray]:
    """By file, the genes that it lacks, unless it seems to leave out only those that it did not detect."""
    if all(len(own) == n_genes for own in places):
        return {}
    totals = list(map(_gene_totals, blocks))
    sums, n_samples = np.zeros((2, n_genes))
    for block, own, total in zip(blocks, places, totals, strict=True):
        sums[own] += total
        n_samples[own] += block.shape[0]
    levels, unknown = sums / n_samples, {}
    for number, (block, own, total) in enumerate(zip(blocks, places, totals, strict=True)):
        lacking = np.delete(np.arange(n_genes), own)
        if len(lacking) and not (
            (sp.issparse(block) or np.array_equal(block, np.rint(block)))
            and 0 < total.min() <= _FAINT_TOTAL
            and np.mean(levels[lacking] <= np.median(levels[own])) >= _FAINT_SHARE
        ):
            unknown[number] = lacking
    return unknown


def _in_totals(blocks: list[Any], places: list[np.ndarray], lacking: np.ndarray, noun: str) -> str:
    """A sentence, where these genes would shift the scale of one file's cells against another's."""
    totals = map(_gene_totals, blocks)
    share = max(
        total[lacking[own]].sum() / (total.sum() or 1) for total, own in zip(totals, places, strict=True)
    )
    if share < _NOTABLE_SHARE:
        return ""
    return (
        f" They hold {share:.0%} of one {noun}'s values, and still enter its cells' totals: remove them, or "
        f"take the {noun}s as batches, with batch_key."
    )


def _sparse(blocks: list[Any], places: list[np.ndarray], n_genes: int) -> Any:
    for number, own in enumerate(places):
        block = sp.csr_matrix(blocks[number])
        indices = own.astype(block.indices.dtype)[block.indices]
        blocks[number] = sp.csr_matrix((block.data, indices, block.indptr), (block.shape[0], n_genes))
    values = sp.vstack(blocks, format="csr")
    values.sort_indices()
    return values


def _dense(blocks: list[Any], places: list[np.ndarray], n_genes: int, unknown: dict[int, np.ndarray]) -> Any:
    dtype = np.result_type(*{block.dtype for block in blocks}, *[np.float32] * bool(unknown))
    ends = np.cumsum([len(block) for block in blocks])
    Budget("The merger of the files").require(float(ends[-1]) * n_genes * dtype.itemsize)
    values = np.zeros((ends[-1], n_genes), dtype)
    for number, (rows, block, own) in enumerate(
        zip(np.split(values, ends[:-1]), blocks, places, strict=True)
    ):
        rows[:, own] = block
        if number in unknown:
            rows[:, unknown[number]] = np.nan
    return values
