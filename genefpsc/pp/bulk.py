"""Bulk counts: the genes that measure a sample's size, and those that are worth searching."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..matrix.protocol import Block, Matrix, dense_columns
from ..matrix.sizes import FEWEST_RATIOS, Baseline, row_totals

_SMALLEST_SAMPLE = 5000  # counts
_NEARLY_ALL = 0.9  # of the samples
_STEADY_COUNT = 5  # a mean count below it gives too coarse a ratio
_STEADY_SHARE = 0.4  # of the genes that a sample detects. Single cells have far fewer in common.
_DEEP_COUNT, _DEEP_SHARE = 100, 0.9  # or steady genes have this mean, and this share of all counts
_MANY_SAMPLES = 100
_BASELINE_GENES = 4000  # enough for a size within 1%
EXPRESSED_COUNT, EXPRESSED_SAMPLES = 10, 2  # as edgeR's filterByExpr, for the smallest of groups


class Survey(NamedTuple):
    sizes: np.ndarray
    barely_expressed: np.ndarray  # a mask of the genes
    unmoved: np.ndarray  # a mask of the other genes, whose counts do not follow the depth


def find_baseline(rows: Block, genes: pd.Index, n_samples: int) -> Baseline | None:
    """From some of the samples. None unless they have most of their genes in common, as bulk samples do."""
    totals = row_totals(rows)
    if np.median(totals) < _SMALLEST_SAMPLE:
        return None
    detected = rows > 0
    n_detected = np.asarray(detected.sum(axis=1)).ravel()
    sound = n_detected >= np.median(n_detected) / 2  # not the failed libraries
    common = np.flatnonzero(detected.T @ sound.astype(np.float32) >= _NEARLY_ALL * sound.sum())
    counts = dense_columns(rows, common)[sound]
    means = np.nanmean(counts, axis=0)
    is_named = ~genes.duplicated(keep=False)[common]
    steady = np.flatnonzero((means >= _STEADY_COUNT) & np.isfinite(means) & is_named)
    if len(steady) < 2 * FEWEST_RATIOS:
        return None
    is_deep = means[steady].sum() >= max(_DEEP_COUNT * len(steady), _DEEP_SHARE * totals[sound].mean())
    if is_deep and n_samples >= _MANY_SAMPLES:
        # A few features may hold nearly all counts, as miRNAs do. But so do antibodies beside genes of cells.
        n_expressed = np.sum((rows >= EXPRESSED_COUNT).sum(axis=0) >= EXPRESSED_SAMPLES)
        is_deep = n_expressed >= _STEADY_SHARE * np.median(n_detected)
    if len(steady) < _STEADY_SHARE * np.median(n_detected) and not is_deep:
        return None
    steady = steady[:: -(-len(steady) // _BASELINE_GENES)]
    counts, columns = counts[:, steady], common[steady]
    logs = np.log(counts, out=np.full_like(counts, np.nan), where=counts > 0)
    levels, names = np.exp(np.nanmean(logs, axis=0, dtype=np.float64)), tuple(genes[columns])
    # In units of counts, so that a sample's total can stand in for its size.
    sizes = Baseline(names, tuple(levels), columns).sizes(rows)
    unit = np.median(totals[sound] / sizes[sound])
    return Baseline(names, tuple((levels / unit).tolist()), columns)


def survey(matrix: Matrix, baseline: Baseline, rows: Block) -> Survey:
    """One pass. `rows` are those that gave the baseline."""
    sizes = baseline.sizes(rows)
    usual = float(np.median(sizes[sizes > 0]))
    parts, n_expressing = [], np.zeros(matrix.shape[1], int)
    for part, expressing in matrix.map_blocks(_Measure(baseline, usual), "Measuring the samples' depth"):
        parts.append(part)
        n_expressing += expressing
    expressed = n_expressing >= min(EXPRESSED_SAMPLES, matrix.shape[0])
    sound = np.flatnonzero(sizes > usual / 100)  # a failed library would swamp every variance
    return Survey(np.concatenate(parts), ~expressed, expressed & _unmoved(rows[sound], usual / sizes[sound]))


@dataclass(frozen=True)
class _Measure:
    baseline: Baseline
    usual_size: float

    def __call__(self, block: Block, first_row: int) -> tuple[np.ndarray, np.ndarray]:
        counts = block if isinstance(block, np.ndarray) else block.toarray()
        sizes = self.baseline.sizes(counts)
        needed = EXPRESSED_COUNT * np.maximum(sizes / self.usual_size, 1)  # deep samples get there sooner
        return sizes, (counts >= needed.astype(np.float32)[:, None]).sum(axis=0)


def _unmoved(rows: Block, factors: np.ndarray) -> np.ndarray:
    """The genes that would owe most of their variance to the scaling, such as constants and spike-ins."""
    counts = rows if isinstance(rows, np.ndarray) else rows.toarray()
    counts = np.nan_to_num(counts, posinf=0).clip(0)
    before, after = (np.log1p(x).var(axis=0) for x in (counts, counts * factors.astype(np.float32)[:, None]))
    return 2 * before < after
