"""The first pass over the values, and what the user is told about them."""

from __future__ import annotations

import warnings

from ..common.text import some
from ..matrix.gate import Source
from ..matrix.moments import Summary, summarize


def inspect_values(source: Source) -> tuple[Summary, list[str]]:
    """Refuses infinities. Also gives sentences for the log."""
    summary = summarize(source.matrix)
    infinite = summary.infinite
    if len(infinite := infinite if source.searchable is None else infinite[source.searchable[infinite]]):
        raise ValueError(
            "The matrix holds infinite values (or values beyond 3e38), in "
            f"{some(source.genes[infinite])}. The logarithm of zero is the usual cause: use log1p, "
            "or set them to NaN, which counts as missing."
        )
    n_samples, n_genes = source.matrix.shape
    if summary.n_missing == n_samples * n_genes:
        raise ValueError("Every value of the matrix is missing (NaN).")
    notes = []
    if summary.n_missing:
        share = 100 * summary.n_missing / (n_samples * n_genes)
        notes.append(f"Missing values: {summary.n_missing:,} ({share:.3g}% of the matrix).")
    if n_constant := int((summary.moments.variance == 0).sum()):
        notes.append(f"Genes that do not vary: {n_constant:,}.")
    return summary, notes


def warn_of_counts(summary: Summary) -> None:
    if summary.looks_like_counts:
        warnings.warn(
            "The matrix looks like raw counts, in which sequencing depth and a few abundant genes drown the "
            "rest. Normalise it first with genefpsc.pp.prepare(adata).",
            UserWarning,
            stacklevel=3,
        )
