"""Group or gradient: is there a gap at a set's border that one population would not show?

The samples are scored along a few directions that tell the members from the others. Each sample is
scored by a direction that was fitted without it, since among thousands of genes some direction
separates any set. `dip.py` then weighs the gap in each score.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...kernels.codes import LOWEST, MISSING
from ...kernels.compiling import kernel, uint64
from ...kernels.threads import map_each
from ..finding import Finding
from ..measures import INSIDE, SD_FLOOR
from ..parameters import GapTest
from ..sample.embed import embed
from ..sample.workset import Workset
from .bridge import is_bridged, widest
from .dip import gap_evidence
from .subjects import paired_share, subject_means, tally


class GroupTest:
    """Tests sets of the samples of one workset. `embedding` has their principal components."""

    def __init__(
        self,
        work: Workset,
        embedding: np.ndarray,
        cost: float | None = None,
        subjects: np.ndarray | None = None,
    ) -> None:
        self.work, self.limits, self.subjects, self._given_cost = work, work.parameters.gap, subjects, cost
        self.embedding = embedding[:, : self.limits.components].astype(float)
        self.cost = search_cost(work.n_samples, self.limits) if cost is None else cost
        self.log_alpha = float(np.log(self.limits.alpha))
        self._floor = SD_FLOOR + self.limits.moderation * (np.median(work.spread) / work.spread) ** 2
        self._of_all = np.array(work.codes.sums(np.arange(work.n_samples)))
        self._on_all = _Ridge(self.embedding, self.limits)

    def judge(self, patterns: Sequence[Finding]) -> list[Finding]:
        """With their `log_p_group`. One that is not significant stays only if its gap is clear."""
        parameters = self.work.parameters
        log_p = map_each(self.of_candidate, patterns, self.work.n_jobs_for_sets)
        tested = [found._replace(log_p_group=own) for found, own in zip(patterns, log_p, strict=True)]
        significant, clear = np.log([parameters.selection.alpha, parameters.partition.clear_p])
        return [found for found in tested if found.log_p < significant or found.log_p_group < clear]

    def of_candidate(self, candidate: Finding) -> float:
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
        counts = [np.bincount(levels[side], minlength=levels.max() + 1) for side in (apart, main)]
        mixes = [count / max(int(count.sum()), 1) for count in counts]
        limits = self.limits._replace(strays=self.limits.split_strays)
        return self.log_p(apart, main, by_genes=np.minimum(*mixes).sum() > 0.5, limits=limits)

    def log_p(
        self,
        members: np.ndarray,
        others: np.ndarray,
        tight: np.ndarray | None = None,
        by_genes: bool = True,
        limits: GapTest | None = None,
        along: np.ndarray | None = None,
    ) -> float:
        """The log of `p_group` for two disjoint sets. They may have `tight` genes, or a score `along`."""
        among = partial(self._among_samples, tight=tight, by_genes=by_genes, limits=limits, along=along)
        log_p = among(members, others)
        if self.subjects is None or log_p == 0:
            return log_p
        counts = tally(self.subjects, members, others)
        if paired_share(counts) > 0.5 or counts.max() == 1:
            return log_p
        is_parted = (counts.min(axis=0) > 1)[self.subjects]
        within = among(members & is_parted, others & is_parted)
        return max(log_p, min(within, self._among_subjects(members, others, limits)))

    def _among_subjects(self, members: np.ndarray, others: np.ndarray, limits: GapTest | None) -> float:
        assert self.subjects is not None
        means, inside = subject_means(self.work, self.subjects, members, others)
        if min(inside.sum(), (~inside).sum()) < self.limits.fewest_subjects or not means.n_genes:
            return 0.0
        return GroupTest(means, embed(means, 0).points, self._given_cost).log_p(
            inside, ~inside, limits=limits
        )

    def _among_samples(
        self,
        members: np.ndarray,
        others: np.ndarray,
        tight: np.ndarray | None,
        by_genes: bool,
        limits: GapTest | None,
        along: np.ndarray | None,
    ) -> float:
        rows = np.flatnonzero(members | others)
        inside = members[rows]
        if not 2 <= np.count_nonzero(inside) <= len(rows) - 2 or not self.work.n_genes:
            return 0.0
        points = self._points(rows, inside)
        scores = [
            *self._along_embedding(points, inside),
            *([] if along is None else [along[rows]]),
            *(self._along_genes(rows, inside) if by_genes else ()),
        ]
        if tight is not None:
            values = self.work.columns[tight].take(rows, axis=1).T
            # Small counts tie, so any sparse population has peaks of them.
            at_floor = (self.work.codes.columns[tight].take(rows, axis=1) == LOWEST).mean(
                axis=1
            ) > self.limits.floor_share
            if at_floor.mean() < 0.5:
                scores.append(_closeness(values[:, ~at_floor], inside))
        tried, limits = np.array(scores), limits or self.limits
        best, width = widest(tried, inside)
        if (
            width >= limits.wide
            and min(inside.mean(), 1 - inside.mean()) < self.work.parameters.partition.small_share
        ):
            # A small type has many doublets with the rest, and may have been given them.
            limits = limits._replace(strays=(limits.strays[0], limits.fringe), widest=limits.fringe)
        evidence = gap_evidence(tried, inside, limits)
        if evidence > self.cost and width < limits.wide and is_bridged(points, best, inside, limits):
            # Both sides of a step look like bells, so only a deep valley can show a gap here.
            evidence = gap_evidence(tried, inside, limits._replace(trust=0)) - limits.bridge_cost
        if evidence > self.cost and (undetected := self._if_only_shallow(rows, inside)) is not None:
            evidence = min(evidence, gap_evidence(undetected, inside, limits))
        return min(0.0, self.cost - evidence)

    def _if_only_shallow(self, rows: np.ndarray, inside: np.ndarray) -> np.ndarray | None:
        """The score by undetected genes, if the smaller side leads in those and has no raised gene.

        Some genes are lost in all of the shallowest samples, so only that score can show a true gap.
        """
        small, sign = (inside, 1) if 2 * np.count_nonzero(inside) <= len(rows) else (~inside, -1)
        means = [self._sums(rows[side], exact=False)[0] / side.sum() for side in (small, ~small)]
        shift = means[0] - means[1]
        if (shift[np.argsort(-np.abs(shift))[: self.limits.gene_counts[0]]] > 0).mean() > 1 - INSIDE:
            return None
        undetected = (self.work.codes.rows[rows] == LOWEST).mean(axis=1)
        leads = np.median(undetected[small]) > np.quantile(undetected[~small], INSIDE)
        return sign * undetected if leads and undetected[small].mean() > self.limits.floor_share / 2 else None

    def _points(self, rows: np.ndarray, inside: np.ndarray) -> np.ndarray:
        if len(rows) == len(self.embedding):
            return self.embedding
        points = self.embedding[rows]
        if min(self._n_near(inside), len(rows)) < self.limits.samples_a_component * points.shape[1]:
            # Only the leading components will count, and those of a part are its own.
            points = points - points.sum(axis=0) / len(points)
            points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
        return np.asarray(points)

    def _n_near(self, inside: np.ndarray) -> int:
        """The smaller side with its nearest others, from which it differs in other ways than from all."""
        size = int(min(np.count_nonzero(inside), np.count_nonzero(~inside)))
        return size + max(self.limits.near * size, self.limits.components)

    def _along_embedding(self, points: np.ndarray, inside: np.ndarray) -> Iterator[np.ndarray]:
        limits, count = self.limits, self._n_near(inside)
        small, sign = (inside, 1) if 2 * np.count_nonzero(inside) <= len(inside) else (~inside, -1)
        ridge = self._on_all if points is self.embedding else _Ridge(points, limits)
        scores = ridge.fit(inside)[0]
        yield scores
        if count < len(points):
            near = np.sort(np.argpartition(np.where(small, -np.inf, -sign * scores), count)[:count])
            ridge = _Ridge(points[near], limits)
            own, slopes, intercept = ridge.fit(inside[near])
            scores = points[:, : len(slopes)] @ slopes + intercept
            scores[near] = own
            yield scores

    def _along_genes(self, rows: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """Diagonal linear discriminants on the best genes."""
        limits, codes, size = self.limits, self.work.codes, np.count_nonzero(inside)
        sizes, small = np.array([len(rows) - size, size]), int(2 * size < len(rows))
        sums = np.empty((2, *self._of_all.shape))
        sums[small] = self._sums(rows[inside == small], exact=len(rows) == self.work.n_samples)
        whole = len(rows) == self.work.n_samples
        sums[1 - small] = (
            self._of_all - sums[small] if whole else self._sums(rows[inside != small], exact=False)
        )
        means = sums[:, 0] / sizes[:, None]
        scatter = sums[0, 1] + sums[1, 1] - sizes @ means**2 + self._floor * len(rows)
        weakness = -((means[1] - means[0]) ** 2) / scatter
        genes = np.argpartition(weakness, min(limits.shortlist, len(weakness) - 1))[: limits.shortlist]
        genes = genes[np.lexsort((genes, weakness[genes]))]
        counts = np.array(sorted({min(count, len(genes)) for count in limits.gene_counts}))
        means, scatter = means.take(genes, axis=1), scatter[genes]
        gap, best = (means[1] - means[0])[: counts[-1]], genes[: counts[-1]]
        weights = gap / scatter[: counts[-1]] * (np.arange(counts[-1]) < counts[:, None])
        weights /= (weights @ gap + 1e-30)[:, None]
        scores = np.empty((len(counts), len(rows)))
        if sizes.max() > limits.left_out_up_to:
            plain = weights.astype(np.float32) @ self.work.filled[best]
            scores[:] = plain.take(rows, axis=1) - (weights @ means[:, : counts[-1]].sum(axis=0) / 2)[:, None]
        redo = np.flatnonzero((sizes <= limits.left_out_up_to).take(inside))
        coded = codes.rows, genes, codes.origin[genes], codes.step[genes]
        scratch = np.empty(len(genes)), np.empty(len(genes)), np.empty(len(genes), np.uint64)
        _score_left_out(*coded, rows, inside, redo, sizes, means, scatter, counts, scores, *scratch)
        return scores

    def _sums(self, rows: np.ndarray, exact: bool) -> np.ndarray:
        measured = rows[:: 1 if exact else max(1, len(rows) // self.limits.measured_up_to)].copy()
        return np.array(self.work.codes.sums(measured)) * (len(rows) / len(measured))


class _Ridge:
    """A ridge regression of membership on the leading components."""

    def __init__(self, points: np.ndarray, limits: GapTest) -> None:
        n, points = len(points), points[:, : max(2, len(points) // limits.samples_a_component)]
        self.center = points.sum(axis=0) / n
        self.points = points - self.center
        scatter = self.points.T @ self.points
        scatter.flat[:: len(scatter) + 1] += scatter.trace() / n / 2 + 1e-12
        self.weights = self.points @ np.linalg.inv(scatter)
        self.leverage = 1 / n + np.vecdot(self.weights, self.points)

    def fit(self, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Each sample's score by the fit without it, and the whole fit's slopes and intercept."""
        target, share = inside.astype(float), np.count_nonzero(inside) / len(inside)
        slopes = target @ self.weights
        scores = (share + self.points @ slopes - self.leverage * target) / np.maximum(1 - self.leverage, 1e-6)
        return scores, slopes, share - self.center @ slopes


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


@kernel
def _score_left_out(
    codes: np.ndarray,
    genes: np.ndarray,
    origin: np.ndarray,
    step: np.ndarray,
    rows: np.ndarray,
    inside: np.ndarray,
    redo: np.ndarray,
    sizes: np.ndarray,
    means: np.ndarray,
    scatter: np.ndarray,
    counts: np.ndarray,
    scores: np.ndarray,
    strength: np.ndarray,
    vote: np.ndarray,
    order: np.ndarray,
) -> None:
    """Score the samples `redo` on each of the rising `counts` of genes, as chosen and weighed without each.

    The `genes` come best first. The last three arrays are scratch space.
    """
    most, one = uint64(counts[len(counts) - 1]), uint64(1)
    for at in range(len(redo)):
        i = uint64(redo[at])
        side, row = uint64(inside[i]), uint64(rows[i])
        pull, sign = 1 / (sizes[side] - 1), 1.0 if inside[i] else -1.0
        for j in range(len(genes)):
            vote[j] = codes[row, uint64(genes[j])]
        for j in range(len(genes)):
            value = origin[j] + step[j] * vote[j] if vote[j] != MISSING else 0.0
            residual = value - means[side, j]
            own, other = means[side, j] - residual * pull, means[one - side, j]
            left = scatter[j] - residual * residual * (1 + pull)
            weight = sign * (own - other) / (left if left > 1e-6 else 1e-6)
            strength[j], vote[j] = weight * sign * (own - other), weight * (value - (own + other) / 2)
        for j in range(uint64(len(genes))):
            # Genes come nearly in order, so insertion is quick.
            place = j if j < most else most - one
            if j < most or strength[j] > strength[order[place]]:
                while place and strength[order[place - one]] < strength[j]:
                    order[place] = order[place - one]
                    place -= one
                order[place] = j
        votes, unit, level = 0.0, 1e-30, 0
        for place in range(most):
            votes, unit = votes + vote[order[place]], unit + strength[order[place]]
            if place + one == counts[level]:
                scores[level, i] = votes / unit
                level += 1
