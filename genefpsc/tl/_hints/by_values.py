"""Biclusters that are only sequencing depth or repeats of one sample, told from a few rows."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from ...matrix.protocol import dense_columns
from ...store.sample_traits import is_categorical
from .._associate import ACCOUNTS_FOR
from .._statistics import explained_by_cut
from .by_batch import technical_traits
from .excerpt import FEWEST_GENES, Excerpt, spread

if TYPE_CHECKING:
    from anndata import AnnData

_FEWEST_FOR_A_SLOPE = 5
_MARKERS = 20
_MOST_REPLICATES = 12
_NEIGHBOURS, _GENES_TO_COMPARE = 150, 2000
_NEAR = 0.25  # of a squared distance: half as far apart


class Artefacts:
    """Its methods take a bicluster's rank."""

    def __init__(self, adata: AnnData, excerpt: Excerpt) -> None:
        self.adata, self.excerpt, self.block, self.even = adata, excerpt, excerpt.block, excerpt.even
        self._ordinary = spread(self.even, _NEIGHBOURS)
        in_small = excerpt.members[:, excerpt.sizes <= _MOST_REPLICATES].any(axis=1)
        self._compared = np.union1d(self._ordinary, np.flatnonzero(in_small))

    def follows_depth(self, rank: int) -> bool:
        """Whether depth tells who is inside, and also accounts for the genes that set them apart."""
        inside = self.excerpt.members[self.even, rank]
        for depth in self._depths:
            known = np.flatnonzero(np.isfinite(depth))
            known = known[np.argsort(depth[known], kind="stable")]
            own, ordered = inside[known], depth[known]
            if min(own.sum(), (~own).sum()) < _FEWEST_FOR_A_SLOPE or ordered[0] == ordered[-1]:
                continue
            if explained_by_cut(ordered, own) >= ACCOUNTS_FOR and _on_one_slope(
                ordered, self._marker_score(known, own), own
            ):
                return True
        return False

    def are_replicates(self, rank: int) -> bool:
        """Whether the members are all far closer to each other than other samples are to any."""
        if not 2 <= self.excerpt.sizes[rank] <= _MOST_REPLICATES or self.block.shape[1] < FEWEST_GENES:
            return False
        is_own = self.excerpt.members[self._compared, rank]
        own, others = (
            np.flatnonzero(is_own),
            np.flatnonzero(~is_own & np.isin(self._compared, self._ordinary)),
        )
        # In a small study, the only other samples may be one group that happens to vary more.
        if len(others) < 2 * len(own):
            return False
        for distances in self._distances:
            to_nearest = np.sort(distances[np.ix_(others, others)])[:, 1]
            if distances[np.ix_(own, own)].max() >= _NEAR * np.median(to_nearest):
                return False
        return True

    @cached_property
    def _depths(self) -> list[np.ndarray]:
        """The logarithm of each measure of depth, for the even rows."""
        traits = [trait for trait in technical_traits(self.adata, "depth") if not is_categorical(trait)]
        depths = [trait.to_numpy()[self.excerpt.even_rows] for trait in traits]
        if (detected := self.excerpt.n_detected) is not None:
            depths.append(detected[self.even])
        return [np.log(depth, out=np.full(len(depth), np.nan), where=depth > 0) for depth in depths]

    @cached_property
    def _sparse(self) -> sp.csr_matrix:
        """The even rows in one form, so that sums do not depend on how the matrix is stored."""
        rows = sp.csr_matrix(self.block[self.even], dtype=np.float64)
        rows.data[~np.isfinite(rows.data)] = 0
        return rows

    def _marker_score(self, known: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """Each row's place on the genes that differ most between inside and outside."""
        contrast = np.zeros(len(self.even))
        contrast[known] = np.where(inside, 1 / inside.sum(), -1 / (~inside).sum())
        shift = self._sparse.T @ contrast
        shift[np.argsort(-np.abs(shift), kind="stable")[_MARKERS:]] = 0
        return np.asarray(self._sparse @ shift)[known]

    @cached_property
    def _distances(self) -> tuple[np.ndarray, np.ndarray]:
        """Squared Euclidean and correlation distances. Near-empty samples are close only in the first."""
        block = self.block[self._compared]
        filled = np.asarray((abs(block) > 0).sum(axis=0)).ravel()
        points = dense_columns(block, np.sort(np.argsort(-filled, kind="stable")[:_GENES_TO_COMPARE]))
        points = points[:, np.isfinite(points).all(axis=0)].astype(np.float64)
        products, sums = points @ points.T, points.sum(axis=1)
        centred = products - np.outer(sums, sums) / max(points.shape[1], 1)
        norms, spreads = np.diag(products), np.sqrt(np.diag(centred).clip(1e-12))
        return norms[:, None] + norms - 2 * products, 1 - centred / np.outer(spreads, spreads)


def _on_one_slope(depth: np.ndarray, score: np.ndarray, inside: np.ndarray) -> bool:
    """Whether the score's trend with depth on the shallow side predicts half of the gap between the sides.

    The markers of a cell type that is also deeper do not rise with depth in the cells that lack them.
    The deep side tells little, since the effect of depth levels off.
    """
    step, gap = (values[inside].mean() - values[~inside].mean() for values in (depth, score))
    shallow = inside if step < 0 else ~inside
    centred = depth[shallow] - depth[shallow].mean()
    if np.ptp(centred) == 0:
        return False
    return bool(step * (centred @ score[shallow]) / (centred @ centred) > ACCOUNTS_FOR * gap)
