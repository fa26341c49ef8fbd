"""Warnings for a table that can be read, but may not mean what it seems to."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from ...common.text import some
from .._found import Found
from .._names import warn
from .choice import HOW_TO_CHOOSE, Chosen
from .figures import in_series, names_quality
from .headings import marks_annotation, names_annotation
from .identifiers import is_gene_id
from .measures import measures_in
from .no_matrix import look_like_values, rows_are_genes

_EDGE = 10
_REMEDY = f"choose the samples with {HOW_TO_CHOOSE}"


def doubt_columns(found: Found, source: str) -> None:
    unsure = isinstance(found.values, np.ndarray) and not isinstance(found, Chosen)
    if unsure and len(found.values) >= 10 and not _doubt_mixed_columns(found, source):
        _doubt_outer_columns(found, source)
    _doubt_measures(found, source)


def _wholeness_and_size(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the share of whole numbers and the mean size."""
    with np.errstate(invalid="ignore"):
        whole = np.mean((values == np.rint(values)) | np.isnan(values), axis=0)
        return whole, np.nan_to_num(np.abs(values), posinf=0).mean(axis=0, dtype=np.float64)


def _doubt_outer_columns(found: Found, source: str) -> None:
    """Annotations of numbers under unknown headings would pass for samples."""
    if len(found.values) < 20 or found.values.shape[1] < 4:
        return
    odd: list[str] = []
    for step in (1, -1):
        headings = found.columns.index[::step][:50].tolist()
        whole, size = _wholeness_and_size(found.values[:2000, ::step][:, :50])
        series = np.array(in_series(headings))
        for count in range(min(_EDGE, len(headings) // 2), 0, -1):
            outer, inner = slice(count), slice(count, None)
            stranger = ~series[outer] & series[inner].all()
            only_whole = (whole[outer] == 1) & (whole[inner].max() < 0.5)
            unlike = (
                (only_whole & (stranger | (size[outer] > 3 * size[inner].max())))
                | ((whole[outer] < 0.5) & (whole[inner].min() == 1))
                | ((size[outer] > 50 * size[inner].max()) & (size[inner].max() > 0))
                | (stranger & (50 * size[outer] < size[inner].min()))
            )
            if (unlike & (size[outer] > 0)).all() and (count == 1 or not series[outer].any()):
                odd += headings[outer][::step]
                break
    if odd:
        subject = f"column {some(odd)} was" if len(odd) == 1 else f"columns {some(odd)} were"
        warn(
            f"{source}: the {subject} read as values, but the numbers there are unlike those beside them. "
            f"If they are annotations, {_REMEDY}."
        )


def _doubt_mixed_columns(found: Found, source: str) -> bool:
    """The columns of a matrix are measured alike. Traits each have a unit of their own."""
    headings, names = found.columns.index.tolist(), found.rows.index[:2000].tolist()
    if not 3 <= len(headings) <= 100 or look_like_values(headings) or rows_are_genes(found.corner, names):
        return False
    whole, size = _wholeness_and_size(found.values[:2000])
    mixed = min(np.sum((whole == 1) & (size > 0)), np.sum(whole < 0.5)) >= len(headings) / 5
    small = np.argmin(np.where(size > 0, size, np.inf))
    if not (mixed or any(map(names_quality, found.rows))) or size.max() <= 20 * size[small]:
        return False
    warn(
        f"{source} may be a table of metadata or QC figures, not of expression values: its columns differ "
        f"in scale and kind, as {some([headings[size.argmax()], headings[small]])} do. Traits of the samples "
        f"go to --metadata (metadata=). If some columns do hold expression, name them with {HOW_TO_CHOOSE}."
    )
    return True


def doubt_annotations(found: Found, headings: Sequence[str], source: str) -> None:
    numeric = [name for name, column in found.rows.items() if column.dtype.kind in "if" and column.count()]
    known = {name for n, name in enumerate(headings) if name in numeric and marks_annotation(headings, n)}
    if unknown := [name for name in numeric if name in headings and name not in known]:
        warn(
            f"{source}: the numbers in {some(unknown)} stand among the annotations, and were read as "
            f"such. If they are expression values, {_REMEDY}."
        )


def _doubt_measures(found: Found, source: str) -> None:
    headings = found.columns.index.tolist()
    held = [samples for _, samples in measures_in(headings, range(len(headings)))]
    if len(held) > 1 and sum(map(len, held)) > len(headings) / 2:
        examples = sorted(headings[min(samples)] for samples in held)
        warn(
            f"{source}: the columns hold different measures ({some(examples)}), and each was read as a "
            f"sample. Choose the columns of one measure with {HOW_TO_CHOOSE}."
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
