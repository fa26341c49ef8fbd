"""Warnings for a table that can be read, but may not mean what it seems to."""

from __future__ import annotations

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from ...common.text import some
from .._found import Found
from .._names import warn
from .headings import marks_annotation, names_annotation
from .identifiers import is_gene_id

_MEASURE = re.compile(r"(?<![a-z])(?:(?:read|raw)?(count)s?|(numreads|fpkm|rpkm|tpm))(?![a-z])")
_EDGE = 10


def doubt_columns(found: Found, source: str) -> None:
    if isinstance(found.values, np.ndarray):
        _doubt_outer_columns(found, source)
    _doubt_measures(found, source)


def _doubt_outer_columns(found: Found, source: str) -> None:
    """An annotation of numbers under an unknown heading would pass for a sample."""
    if len(found.values) < 20 or found.values.shape[1] < 4:
        return
    for step in (1, -1):
        values = found.values[:2000, ::step][:, :50]
        with np.errstate(invalid="ignore"):
            whole = np.mean((values == np.rint(values)) | np.isnan(values), axis=0)
            size = np.nan_to_num(np.abs(values), posinf=0).mean(axis=0, dtype=np.float64)
        only_whole = whole[0] == 1 and whole[1:].max() < 0.5 and size[0] > 3 * size[1:].max()
        only_fractions = whole[0] < 0.5 and whole[1:].min() == 1
        if only_whole or only_fractions or size[0] > 50 * size[1:].max() > 0:
            warn(
                f"{source}: the column {some(found.columns.index[::step][:1])} was read as values, but its "
                "numbers are unlike those beside it. If it is an annotation, remove it or call it "
                "'annotation'."
            )


def doubt_annotations(found: Found, source: str) -> None:
    headings = list(found.rows.columns)
    numeric = [n for n, dtype in enumerate(found.rows.dtypes) if dtype.kind in "if"]
    if unknown := [headings[n] for n in numeric if not marks_annotation(headings, n)]:
        warn(
            f"{source}: the numbers in {some(unknown)} stand among the annotations, and were read as "
            "such. If they are expression values, move them beside the others."
        )


def _doubt_measures(found: Found, source: str) -> None:
    """Sequencing services put each sample's counts and FPKM in one table."""
    headings = found.columns.index.tolist()
    measures = {name: match[1] or match[2] for name in headings if (match := _MEASURE.search(name.lower()))}
    examples = {measure: name for name, measure in reversed(measures.items())}
    if len(examples) > 1 and len(measures) > len(headings) / 2:
        warn(
            f"{source}: the columns hold different measures ({some(sorted(examples.values()))}), and each "
            "was read as a sample. Keep the columns of one measure."
        )


def doubt_outer_genes(genes: pd.Index, source: str) -> None:
    """Traits above the values, and means or footnotes below them, would pass for genes."""
    if len(genes) <= 3 * _EDGE:
        return
    inner = genes[_EDGE : -_EDGE : len(genes) // 200 + 1]
    all_ids = all(map(is_gene_id, inner))

    def is_odd(name: str) -> bool:
        return not is_gene_id(name) if all_ids else names_annotation(name)

    if odd := [*takewhile(is_odd, genes[:_EDGE]), *takewhile(is_odd, genes[: -_EDGE - 1 : -1])]:
        warn(
            f"{source}: among the genes, some are named unlike the rest: {some(odd)}. If they are no "
            "genes, remove them. Traits of the samples go to --metadata (metadata=)."
        )
