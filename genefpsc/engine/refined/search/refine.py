"""From a rough set of samples to a bicluster: choose its genes, then its samples, in turns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.threads import kernel, map_ranges
from ..candidate import Candidate, Rule
from ..parameters import Refinement
from ..workset import Workset


class _Terms(NamedTuple):
    """A rule's genes as the kernels take them. See `Rule`."""

    genes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    slope: np.ndarray
    reward: np.ndarray
    penalty: np.ndarray


class _Sums(NamedTuple):
    """For each gene, over the members that have it."""

    observed: np.ndarray
    total: np.ndarray
    squares: np.ndarray


def gene_cost(work: Workset) -> float:
    return work.parameters.refinement.gene_cost * float(np.log(work.n_samples * work.n_genes))


def describe(work: Workset, members: np.ndarray) -> Candidate | None:
    """The genes of a given set of samples: those that pay their cost, or else the best there are."""
    return refine(work, members, 1, 0) or refine(work, members, 1, 0, cost=0.0)


def votes_of(work: Workset, rule: Rule, chosen: np.ndarray) -> np.ndarray:
    """Each sample's votes from the `chosen` of a rule's genes."""
    weights = (rule.low, rule.high, rule.slope, rule.reward, rule.penalty)
    terms = _Terms(rule.genes[chosen], *(part[chosen].astype(np.float32) for part in weights))
    votes = np.empty(work.n_samples, np.float32)
    _vote(work.columns, terms, len(chosen), votes)
    return votes


def refine_all(work: Workset, seeds: np.ndarray, min_size: int, n_jobs: int) -> list[Candidate]:
    """Refine each seed (a row of booleans). Seeds that fall apart are left out."""
    limits, few = work.parameters.refinement, work.n_samples < work.parameters.search.few_samples
    share = limits.share_with_few if few else limits.share_of_best

    def refine_some(start: int, stop: int) -> list[Candidate | None]:
        return [refine(work, seed, min_size, limits.rounds, share=share) for seed in seeds[start:stop]]

    return [found for part in map_ranges(refine_some, len(seeds), 32, n_jobs) for found in part if found]


def refine(
    work: Workset,
    seed: np.ndarray,
    min_size: int,
    rounds: int,
    cost: float | None = None,
    share: float | None = None,
) -> Candidate | None:
    """With no `rounds`, the samples stay as they are and only the genes are chosen."""
    members, limits = seed.copy(), work.parameters.refinement
    terms = _Terms(np.empty(work.n_genes, np.int64), *np.empty((5, work.n_genes), np.float32))
    cost = gene_cost(work) if cost is None else cost
    share = limits.share_of_best if share is None else share
    data = work.rows, work.columns, work.observed, work.quantiles
    count, threshold, gap, best_gain = _refine(*data, limits, min_size, rounds, cost, share, members, terms)
    if not count:
        return None
    genes, low, high, slope, reward, penalty = (part[:count].copy() for part in terms)
    return Candidate(members, Rule(genes, low, high, slope, reward, penalty, threshold, gap, best_gain))


@kernel
def _refine(
    rows: np.ndarray,
    columns: np.ndarray,
    observed: np.ndarray,
    quantiles: np.ndarray,
    limits: Refinement,
    min_size: int,
    rounds: int,
    cost: float,
    share_of_best: float,
    members: np.ndarray,
    terms: _Terms,
) -> tuple[int, float, float, float]:
    """Alternate until the samples settle. Changes `members` and fills `terms`.

    Returns the number of genes (0 if no bicluster is left), and the rule's threshold, gap and best gain.
    """
    n, d = rows.shape
    sums = _Sums(np.zeros(d, np.float32), np.zeros(d, np.float32), np.zeros(d, np.float32))
    summed, votes = np.zeros(n, np.bool_), np.zeros(n, np.float32)
    count, threshold, gap, best_gain = 0, 0.0, 0.0, 0.0
    for _ in range(max(1, rounds)):
        for i in range(n):
            if members[i] != summed[i]:
                _add_row(rows[i], np.float32(1 if members[i] else -1), sums)
                summed[i] = members[i]
        count, best_gain = _choose_genes(sums, observed, quantiles, limits, cost, share_of_best, terms)
        if not count:
            break
        _vote(columns, terms, count, votes)

        size, inside, outside, squares = 0, 0.0, 0.0, 0.0
        for i in range(n):
            size += members[i]
            inside += votes[i] if members[i] else 0
            outside += 0 if members[i] else votes[i]
            squares += votes[i] * np.float64(votes[i])
        gap = inside / size - outside / (n - size)
        within = max((squares - inside**2 / size - outside**2 / (n - size)) / n, 1e-6 * gap**2)
        # Correlated genes repeat their votes. within / gap says how often, and the prior odds keep up.
        tight = 0
        for j in range(count):
            tight += terms.slope[j] == 0
        threshold = np.log((n - size) / size) * (0.0 if 2 * tight > count else max(1.0, within / gap))
        if not rounds:
            break

        size, moved = 0, 0
        for i in range(n):
            members[i] = votes[i] > threshold
            size += members[i]
            moved += members[i] != summed[i]
        if size < min_size or size > n - min_size:
            count = 0
            break
        if moved <= size // 100:
            break
    return count, threshold, gap, best_gain


@kernel
def _add_row(row: np.ndarray, sign: np.float32, sums: _Sums) -> None:
    """Add a sample to the sums, or take it from them."""
    (observed, total, squares), zero = sums, np.float32(0)
    for g in range(len(row)):
        known = row[g] == row[g]
        value = row[g] if known else zero
        observed[g] += sign if known else zero
        total[g] += sign * value
        squares[g] += sign * value * value


@kernel
def _choose_genes(
    sums: _Sums,
    observed: np.ndarray,
    quantiles: np.ndarray,
    limits: Refinement,
    cost: float,
    share_of_best: float,
    terms: _Terms,
) -> tuple[int, float]:
    """Fill `terms` with the genes that gain enough. Returns how many, and the best gain.

    With m members of n samples, a shift that explains the share r2 of a gene's variance gains
    -n/2 ln(1 - r2). An interval that holds them and a `share` of all samples gains `_interval_gain`.
    """
    genes, stray, tolerance = terms.genes, limits.stray, limits.tolerance
    gains, narrow, count, best = np.zeros(len(genes)), np.zeros(len(genes), np.bool_), 0, 0.0
    steps = quantiles.shape[1]
    for g in range(len(genes)):
        n, m = observed[g], np.float64(sums.observed[g])
        if m < 1 or m >= n:
            continue
        mean = sums.total[g] / m
        explained = min(mean * mean * m / (n - m), 1 - limits.variance_floor)
        variance = max(sums.squares[g] / m - mean * mean, 0.0)
        needed = max(cost, share_of_best * best)
        gain, reach, share = 0.0, 0.0, 1.0
        # This bound on the gain saves most logarithms.
        if n * explained > 2 * needed * (1 - explained):
            gain = -0.5 * n * np.log(1 - explained)
        if variance < limits.tight_variance and m > 2:
            half = limits.box * np.sqrt(variance * m / (m - 1)) + 1e-2
            held = _below(quantiles[g], mean + half) - _below(quantiles[g], mean - half)
            share = max((held + 0.5) / (steps + 1), m / n)
            # The interval gains at most m ln(1 / share) + m, which is less than m / share.
            if m / share > needed:
                # An interval may lie anywhere, which costs ln n.
                tight_gain = _interval_gain(n, m, share) - np.log(n)
                # At the edge of a gene's range it is a shift too, but the interval may shut out more.
                lower = _below(quantiles[g], mean - mean * n / (n - m) / 2)
                side = ((steps - lower if mean > 0 else lower) + 0.5) / (steps + 1)
                if tight_gain > min(gain, _interval_gain(n, m, max(side, m / n))):
                    gain, reach = max(gain, tight_gain), half
        if gain <= needed:
            continue
        # No gene tells more than who the members are, so one perfect marker does not oust all others.
        best = max(best, min(gain, -m * np.log(m / n) - (n - m) * np.log(1 - m / n)))
        genes[count], gains[count], narrow[count] = g, gain, variance < limits.tight_variance
        if reach:
            low, high, slope = mean - reach, mean + reach, 0.0
            odds = np.log((1 - stray) / share) - np.log(stray / (1 - share + stray))
            reward, penalty = tolerance * odds, (tolerance - 1) * odds
        else:
            shift = mean * n / (n - m)
            middle = mean - shift / 2
            low, high = (middle, np.inf) if shift > 0 else (-np.inf, middle)
            slope, reward, penalty = shift / (1 - explained), 0.0, 0.0
        terms.low[count], terms.high[count], terms.slope[count] = low, high, slope
        terms.reward[count], terms.penalty[count] = reward, penalty
        count += 1
    kept, tight_lead = 0, 0
    for j in range(count):
        if gains[j] > share_of_best * best:
            tight_lead += 1 if terms.slope[j] == 0 else -1
    for j in range(count):
        # A tight group can seem shifted where other groups are tight. Such a gene would cut it in two.
        if gains[j] > share_of_best * best and (narrow[j] or tight_lead < 0):
            genes[kept] = genes[j]
            for weights in (terms.low, terms.high, terms.slope, terms.reward, terms.penalty):
                weights[kept] = weights[j]
            kept += 1
    return kept, best


@kernel
def _interval_gain(n: float, m: float, share: float) -> float:
    """The log-likelihood ratio of all `m` members lying in an interval that holds `share` of `n` samples."""
    spare = share * n - m + 1e-9
    return spare * np.log(spare / (share * n)) - (n - m) * np.log(1 - m / n) - m * np.log(share)


@kernel
def _below(ordered: np.ndarray, value: float) -> int:
    """How many of the sorted values are less than `value`."""
    count = 0
    for i in range(len(ordered)):
        count += ordered[i] < np.float32(value)
    return count


@kernel
def _vote(columns: np.ndarray, terms: _Terms, count: int, votes: np.ndarray) -> None:
    """Each sample's log-likelihood ratio of inside to outside. A missing value abstains."""
    zero = np.float32(0)
    votes[:] = 0
    for j in range(count):
        values, low, high = columns[terms.genes[j]], terms.low[j], terms.high[j]
        slope, reward, penalty = terms.slope[j], terms.reward[j], terms.penalty[j]
        if slope:
            middle = low if slope > 0 else high
            for i in range(len(votes)):
                votes[i] += slope * (values[i] - middle) if values[i] == values[i] else zero
        else:
            for i in range(len(votes)):
                vote = reward if (values[i] >= low) & (values[i] <= high) else penalty
                votes[i] += vote if values[i] == values[i] else zero
