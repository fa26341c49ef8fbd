"""Group or gradient: is there a gap at a set's border that one population would not show?

The samples are scored along a few directions that tell the members from the others. Each sample is
scored by a direction that was fitted without it, since among thousands of genes some direction
separates any set. `dip.py` then weighs the gap in each score.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....kernels.threads import kernel
from ...measures import SD_FLOOR
from ..candidate import Candidate, Finding
from ..parameters import GapTest
from ..workset import Workset
from .dip import gap_evidence


class GroupTest:
    """Tests sets of the samples of one workset. `embedding` has their principal components."""

    def __init__(self, work: Workset, embedding: np.ndarray, n_searched: int | None = None) -> None:
        self.work, self.limits = work, work.parameters.gap
        self.values, self.embedding = work.filled(), embedding[:, : self.limits.components].astype(float)
        self.cost = search_cost(n_searched or work.n_samples, self.limits)
        self.log_alpha = float(np.log(self.limits.alpha))
        self._floor = SD_FLOOR + self.limits.moderation * (np.median(work.scaling.sd) / work.scaling.sd) ** 2
        self._of_all = _sums(self.values, np.arange(work.n_samples))

    def judge(self, patterns: Sequence[Finding]) -> list[Finding]:
        """With their `log_p_group`. One that is not significant stays only if its gap is clear."""
        parameters = self.work.parameters
        tested = [found._replace(log_p_group=self.of_candidate(found.candidate)) for found in patterns]
        significant, clear = np.log([parameters.selection.alpha, parameters.partition.clear_p])
        return [found for found in tested if found.log_p < significant or found.log_p_group < clear]

    def of_candidate(self, candidate: Candidate) -> float:
        """A nested one has two borders, its own and its parent's. Or it stands apart from all the rest."""
        tight = candidate.rule.genes[candidate.rule.tight] if candidate.is_tight else None
        log_p = self.log_p(candidate.members, candidate.others, tight)
        if candidate.within is None or log_p >= self.log_alpha:
            return log_p
        if (outer := self.of_candidate(candidate.within)) < self.log_alpha:
            return max(log_p, outer)
        return self.log_p(candidate.members, ~candidate.members, tight)

    def of_split(self, apart: np.ndarray, main: np.ndarray, levels: np.ndarray) -> float:
        """The genes still carry the states and a trace of the batches, so they cannot judge between those."""
        mixes = [
            np.bincount(levels[side], minlength=levels.max() + 1) / max(side.sum(), 1)
            for side in (apart, main)
        ]
        limits = self.limits._replace(strays=self.limits.split_strays)
        return self.log_p(apart, main, by_genes=np.minimum(*mixes).sum() > 0.5, limits=limits)

    def log_p(
        self,
        members: np.ndarray,
        others: np.ndarray,
        tight: np.ndarray | None = None,
        by_genes: bool = True,
        limits: GapTest | None = None,
    ) -> float:
        """The log of `p_group` for two disjoint sets. The members may be `tight` in some genes."""
        rows = np.flatnonzero(members | others)
        inside = members[rows]
        if min(inside.sum(), (~inside).sum()) < 2 or not self.work.n_genes:
            return 0.0
        scores = [
            *self._along_embedding(rows, inside),
            *(self._along_genes(rows, inside) if by_genes else ()),
        ]
        if tight is not None:
            values = self.work.columns[tight][:, rows].T
            # Small counts tie, so any sparse population has peaks of them.
            at_floor = (values == self.work.quantiles[tight, 0]).mean(axis=0) > self.limits.floor_share
            if at_floor.mean() < 0.5:
                scores.append(_closeness(values[:, ~at_floor], inside))
        return min(
            0.0, self.cost - max(gap_evidence(score, inside, limits or self.limits) for score in scores)
        )

    def _along_embedding(self, rows: np.ndarray, inside: np.ndarray) -> Iterator[np.ndarray]:
        points = self.embedding[rows]
        if len(rows) < self.work.n_samples:  # the leading components of a part are its own
            points = points - points.mean(axis=0)
            points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
        scores = _along_components(points, inside, np.ones(len(rows), bool), self.limits)
        yield scores
        # A type differs from its nearest neighbour in other ways than from all the rest.
        small, sign = (inside, 1) if inside.mean() <= 0.5 else (~inside, -1)
        count = small.sum() + max(self.limits.near * small.sum(), self.limits.components)
        if count < len(rows):
            near = np.zeros(len(rows), bool)
            near[np.argsort(np.where(small, -np.inf, -sign * scores), kind="stable")[:count]] = True
            yield _along_components(points, inside, near, self.limits)

    def _along_genes(self, rows: np.ndarray, inside: np.ndarray) -> Iterator[np.ndarray]:
        """Diagonal linear discriminants on the best genes."""
        sizes = np.array([(~inside).sum(), inside.sum()])
        small = int(sizes.argmin())
        sums = np.empty((2, *self._of_all.shape))
        sums[small] = _sums(self.values, rows[inside == small])
        whole = len(rows) == self.work.n_samples
        sums[1 - small] = self._of_all - sums[small] if whole else _sums(self.values, rows[inside != small])
        total, squares = sums[:, 0], sums[:, 1].sum(axis=0)
        means = total / sizes[:, None]
        scatter = squares - (total * means).sum(axis=0) + self._floor * len(rows)
        genes = np.argsort(-((means[1] - means[0]) ** 2) / scatter, kind="stable")[: self.limits.shortlist]
        values = np.nan_to_num(self.work.columns[genes][:, rows].T).astype(float, order="C")
        means, scatter = np.ascontiguousarray(means[:, genes]), scatter[genes]
        redo = np.flatnonzero((sizes <= self.limits.left_out_up_to)[inside.astype(int)])
        for count in sorted({min(count, len(genes)) for count in self.limits.gene_counts}):
            gap = (means[1] - means[0])[:count]
            weights = gap / scatter[:count]
            scores = (values[:, :count] - means[:, :count].mean(axis=0)) @ weights / (gap @ weights + 1e-30)
            _score_left_out(values, inside, sizes, means, scatter, count, redo, scores)
            yield scores


def search_cost(n_samples: int, limits: GapTest) -> float:
    """The nats by which a search flatters its best gap. A handful of samples offers few directions."""
    return limits.search_cost * min(1.0, np.log(max(n_samples, 4) / 4) / np.log(limits.full_cost_from / 4))


def _closeness(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Minus the log of the distance from the members' centre, in their SDs. A tight group is a peak here."""
    known = ~np.isnan(values)
    own = np.where(known, values, 0)[inside].astype(float)
    count = np.maximum(known[inside].sum(axis=0), 2)
    deviation = np.where(known, values - own.sum(axis=0) / count, 0) ** 2
    scatter, left_out = deviation[inside].sum(axis=0), count / (count - 1)
    distance = deviation / (scatter / count + SD_FLOOR**2)
    rest = np.maximum(scatter - left_out * deviation[inside], 0) / (count - 1)
    distance[inside] = deviation[inside] * left_out**2 / (rest + SD_FLOOR**2)
    return np.asarray(-np.log1p(distance.sum(axis=1) / np.maximum(known.sum(axis=1), 1)))


def _along_components(
    points: np.ndarray, inside: np.ndarray, used: np.ndarray, limits: GapTest
) -> np.ndarray:
    """A ridge regression of membership on the components, among the `used` samples."""
    n = int(used.sum())
    points = points[:, : max(2, n // limits.samples_a_component)]
    points = points - points[used].mean(axis=0)
    fitted, target = points[used], inside[used].astype(float)
    scatter = fitted.T @ fitted
    inverse = np.linalg.inv(scatter + np.eye(len(scatter)) * (np.trace(scatter) / n / 2 + 1e-12))
    scores = target.mean() + points @ (inverse @ (fitted.T @ target))
    leverage = 1 / n + np.einsum("ij,ij->i", fitted @ inverse, fitted)
    scores[used] = (scores[used] - leverage * target) / np.maximum(1 - leverage, 1e-6)
    return np.asarray(scores)


@kernel
def _sums(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each gene's sum, and its sum of squares, over some rows."""
    sums = np.zeros((2, values.shape[1]))
    total, squares = sums[0], sums[1]
    for row in rows:
        for g in range(values.shape[1]):
            value = np.float64(values[row, g])
            total[g] += value
            squares[g] += value * value
    return sums


@kernel
def _score_left_out(
    values: np.ndarray,
    inside: np.ndarray,
    sizes: np.ndarray,
    means: np.ndarray,
    scatter: np.ndarray,
    count: int,
    redo: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Score the samples `redo` again, on the `count` best genes as chosen and weighed without each."""
    d = values.shape[1]
    strength, vote, best = np.zeros(d), np.zeros(d), np.zeros(count)
    for i in redo:
        side = 1 if inside[i] else 0
        left = sizes[side] - 1
        best[:] = 0
        for g in range(d):
            residual = values[i, g] - means[side, g]
            own, other = means[side, g] - residual / left, means[1 - side, g]
            gap = own - other if inside[i] else other - own
            weight = gap / max(scatter[g] - residual * residual * (left + 1) / left, 1e-6)
            strength[g], vote[g] = weight * gap, weight * (values[i, g] - (own + other) / 2)
            # Genes come nearly in order, so insertion is quick.
            place = min(g, count - 1)
            if strength[g] > best[place]:
                while place and best[place - 1] < strength[g]:
                    best[place] = best[place - 1]
                    place -= 1
                best[place] = strength[g]
        votes, unit = 0.0, 1e-30
        for g in range(d):
            if strength[g] >= best[count - 1]:
                votes, unit = votes + vote[g], unit + strength[g]
        scores[i] = votes / unit
