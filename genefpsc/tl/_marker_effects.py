"""How each gene differs between a group and the samples that it is compared with, from one pass."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..common.text import some
from ..matrix.by_group import GroupHistograms, GroupSums, add_up, rows_by_group
from ..matrix.protocol import Block
from ._linear import adding
from ._marker_values import Logged

MOST_RANKED = 1000  # samples. Of more, the AUC comes from histograms.
_BINS = 64
_ROWS_FOR_RANGE = 256
_VALUES_AT_ONCE = 2**19


class Contrast(NamedTuple):
    """Some groups, each against the `base`, or against the rest of it if they belong to it."""

    groups: np.ndarray
    base: np.ndarray

    def pairs(self) -> Iterator[tuple[int, np.ndarray]]:
        return ((group, self.base[self.base != group]) for group in self.groups.tolist())


def marker_effects(
    values: Logged, groups: np.ndarray, contrasts: Sequence[Contrast]
) -> Iterator[dict[str, np.ndarray]]:
    """The columns of the table for each pair of each contrast. `groups` has each sample's, or -1."""
    sizes, used = np.bincount(groups + 1)[1:], np.flatnonzero(groups >= 0)
    shape = len(sizes), len(values.genes)
    logs, detected = GroupSums(*shape), GroupSums(*shape, lambda data: data > 0)
    counts = GroupSums(*shape, values.unlogged) if values.one_count else None
    is_ranked = len(used) <= MOST_RANKED
    sample = values.matrix.take(used if is_ranked else _some_of_each(groups, sizes))
    histograms = None if is_ranked else GroupHistograms(len(sizes), _ranges(sample), _BINS)
    tallies = [tally for tally in (histograms, counts, detected, logs) if tally]
    add_up(values.matrix, groups, tallies, "Summing the groups")
    if len(infinite := values.genes[~np.isfinite(logs.totals).all(axis=0)]):
        raise ValueError(f"These genes have infinite values: {some(infinite)}. Make those missing (NaN).")

    measured = sizes[:, None].astype(np.int32) - logs.missing
    binned = None if histograms is None else histograms.completed(measured)
    for contrast in contrasts:
        wins = (
            _ranked_wins(sample, groups[used], contrast) if binned is None else _binned_wins(binned, contrast)
        )
        for (group, others), won in zip(contrast.pairs(), wins, strict=True):
            n_in, n_out = measured[group], measured[others].sum(axis=0, dtype=np.int32)
            known = np.where([n_in > 0, n_out > 0], [n_in, n_out], np.nan)
            means, shares, *linear = (
                np.array([sums.totals[group], sums.totals[others].sum(axis=0)]) / known
                for sums in filter(None, (logs, detected, counts))
            )
            if linear:  # half a count in the smaller side keeps the ratio finite
                change = np.subtract(*np.log2(linear[0].clip(0) + 0.5 / known.min(axis=0)))
            else:
                change = (means[0] - means[1]) * math.log2(values.base)
            among_themselves = known[0] ** 2 / 2 * (group in contrast.base)
            yield {
                "log2_fold_change": change,
                "auc": (won - among_themselves) / known.prod(axis=0),
                **dict(zip(("mean_in", "mean_out", "share_in", "share_out"), (*means, *shares), strict=True)),
                "n_in": n_in,
                "n_out": n_out,
            }


def _some_of_each(groups: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Rows from every group, so that the range of a rare group's markers is seen."""
    order, each = rows_by_group(groups), max(4, _ROWS_FOR_RANGE // len(sizes))
    places = (np.cumsum(sizes) - sizes)[:, None] + np.arange(each) * sizes[:, None] // each
    return np.unique(order[places[sizes > 0]])


def _dense_parts(block: Block) -> Iterator[np.ndarray]:
    """Genes x rows, some genes at a time."""
    by_gene, step = (
        block.T if isinstance(block, np.ndarray) else block.T.tocsr(),
        _VALUES_AT_ONCE // block.shape[0],
    )
    for start in range(0, block.shape[1], max(step, 1)):
        part = by_gene[start : start + max(step, 1)]
        yield np.ascontiguousarray(part) if isinstance(part, np.ndarray) else part.toarray()


def _ranges(sample: Block) -> np.ndarray:
    ends = [(np.fmin.reduce(part, axis=1), np.fmax.reduce(part, axis=1)) for part in _dense_parts(sample)]
    return np.nan_to_num(np.hstack(ends), posinf=0, neginf=0)


def _binned_wins(histograms: np.ndarray, contrast: Contrast) -> Iterator[np.ndarray]:
    """For each group, the pairs with a sample of the base in which its own is higher. Ties count half."""
    base = sum(histograms[group] for group in contrast.base)
    below = np.cumsum(base, axis=1) - base / 2
    return (np.einsum("gb,gb->g", histograms[group], below) for group in contrast.groups)


def _ranked_wins(block: Block, groups: np.ndarray, contrast: Contrast) -> np.ndarray:
    """The same from the samples themselves."""
    rows = np.flatnonzero(np.isin(groups, np.concatenate(contrast)))
    is_base, by_group = np.isin(groups[rows], contrast.base), adding(groups[rows])[contrast.groups]
    wins = []
    for part in _dense_parts(block[rows]):
        order = np.argsort(part, axis=1)
        ordered = np.take_along_axis(part, order, axis=1)
        is_known = ~np.isnan(ordered)
        starts = np.diff(ordered, axis=1, prepend=np.nan) != 0  # of runs of ties
        runs = np.cumsum(starts).reshape(starts.shape) - 1
        counted = is_base[order] & is_known
        before = (np.cumsum(counted, axis=1) - counted)[starts]
        below = np.empty(part.shape)
        np.put_along_axis(
            below, order, (before + np.bincount(runs.ravel(), counted.ravel()) / 2)[runs] * is_known, 1
        )
        wins.append(by_group @ below.T)
    return np.hstack(wins)
