"""From a rough set of samples to a bicluster: choose its genes, then its samples, in turns."""

from __future__ import annotations

import numpy as np

from ...kernels.threads import kernel, map_ranges
from .candidate import Candidate, Rule
from .settings import MANY_SAMPLES
from .workset import Workset

ROUNDS = 12
GENE_COST = 0.75  # times ln(samples x genes): the nats that a gene must gain
SHARE_OF_BEST = 0.3  # of the best gene's gain
SHARE_WITH_FEW = 0.5  # among few samples, a crowd of weak genes drags a group towards some broad gradient
TIGHT_VARIANCE = 0.3  # of the gene's own, below which a group may be tight in it
BOX = 3.0  # half the width of a tight gene's interval, in the group's SDs
STRAY = 0.02  # of the members lie outside a tight gene's interval
TOLERANCE = 0.2  # of its tight genes' intervals that a member may miss
VARIANCE_FLOOR = 0.01


def gene_cost(work: Workset) -> float:
    return GENE_COST * float(np.log(work.n_samples * work.n_genes))


def describe(work: Workset, members: np.ndarray) -> Candidate | None:
    """The genes of a given set of samples: those that pay their cost, or else the best there are."""
    return refine(work, members, 1, 0) or refine(work, members, 1, 0, cost=0.0)


def votes_of(work: Workset, rule: Rule, chosen: np.ndarray) -> np.ndarray:
    """Each sample's votes from the `chosen` of a rule's genes."""
    votes, terms = np.empty(work.n_samples, np.float32), np.array(rule[1:6], np.float32).take(chosen, axis=1)
    _vote(work.columns, rule.genes[chosen], terms, votes)
    return votes


def refine_all(work: Workset, seeds: np.ndarray, min_size: int, n_jobs: int) -> list[Candidate]:
    """Refine each seed (a row of booleans). Seeds that fall apart are left out."""
    share = SHARE_WITH_FEW if work.n_samples < MANY_SAMPLES else SHARE_OF_BEST

    def refine_some(start: int, stop: int) -> list[Candidate | None]:
        return [refine(work, seed, min_size, ROUNDS, share=share) for seed in seeds[start:stop]]

    return [found for part in map_ranges(refine_some, len(seeds), 32, n_jobs) for found in part if found]


def refine(
    work: Workset,
    seed: np.ndarray,
    min_size: int,
    rounds: int,
    cost: float | None = None,
    share: float = SHARE_OF_BEST,
) -> Candidate | None:
    """With no `rounds`, the samples stay as they are and only the genes are chosen."""
    members = seed.copy()
    genes, terms, summary = (
        np.empty(work.n_genes, np.int64),
        np.empty((5, work.n_genes), np.float32),
        np.zeros(4),
    )
    if cost is None:
        cost = gene_cost(work)
    data = work.rows, work.columns, work.observed, work.quantiles
    count = _refine(*data, members, min_size, rounds, cost, share, genes, terms, summary)
    if not count:
        return None
    threshold, gap, separation, best_gain = summary
    low, high, slope, reward, penalty = terms[:, :count].copy()
    rule = Rule(genes[:count].copy(), low, high, slope, reward, penalty, threshold, gap)
    return Candidate(members, rule, separation, best_gain)


@kernel
def _refine(
    rows: np.ndarray,
    columns: np.ndarray,
    observed: np.ndarray,
    quantiles: np.ndarray,
    members: np.ndarray,
    min_size: int,
    rounds: int,
    cost: float,
    share_of_best: float,
    genes: np.ndarray,
    terms: np.ndarray,
    summary: np.ndarray,
) -> int:
    """Alternate until the samples settle. Returns the number of genes, or 0 if no bicluster is left."""
    n, n_genes = rows.shape
    sums, summed = np.zeros((3, n_genes), np.float32), np.zeros(n, np.bool_)
    votes = np.zeros(n, np.float32)
    for turn in range(max(1, rounds)):
        for i in range(n):
            if members[i] != summed[i]:
                _add_row(rows[i], np.float32(1 if members[i] else -1), sums)
                summed[i] = members[i]
        count, summary[3] = _choose_genes(sums, observed, quantiles, cost, share_of_best, genes, terms)
        if not count:
            return 0
        _vote(columns, genes[:count], terms, votes)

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
            tight += terms[2, j] == 0
        threshold = np.log((n - size) / size) * (0.0 if 2 * tight > count else max(1.0, within / gap))
        summary[0], summary[1], summary[2] = threshold, gap, gap / np.sqrt(within)
        if not rounds:
            return count

        size, moved = 0, 0
        for i in range(n):
            members[i] = votes[i] > threshold
            size += members[i]
            moved += members[i] != summed[i]
        if size < min_size or size > n - min_size:
            return 0
        if moved <= size // 100 or turn == rounds - 1:
            return count
    return 0


@kernel
def _add_row(row: np.ndarray, sign: np.float32, sums: np.ndarray) -> None:
    """Add a sample to, or take it from, each gene's count, sum and sum of squares."""
    counts, totals, squares, zero = sums[0], sums[1], sums[2], np.float32(0)
    for g in range(len(row)):
        known = row[g] == row[g]
        value = row[g] if known else zero
        counts[g] += sign if known else zero
        totals[g] += sign * value
        squares[g] += sign * value * value


@kernel
def _choose_genes(
    sums: np.ndarray,
    observed: np.ndarray,
    quantiles: np.ndarray,
    cost: float,
    share_of_best: float,
    genes: np.ndarray,
    terms: np.ndarray,
) -> tuple[int, float]:
    """Keep the genes that gain enough by a shift or a tight spread. Returns how many, and the best gain."""
    gains, narrow, count, best = np.zeros(len(genes)), np.zeros(len(genes), np.bool_), 0, 0.0
    steps = quantiles.shape[1]
    for g in range(len(genes)):
        n, m = observed[g], np.float64(sums[0, g])
        if m < 1 or m >= n:
            continue
        mean = sums[1, g] / m
        explained = min(mean * mean * m / (n - m), 1 - VARIANCE_FLOOR)
        variance = max(sums[2, g] / m - mean * mean, 0.0)
        needed = max(cost, share_of_best * best)
        gain, reach, share = 0.0, 0.0, 1.0
        # This bound on the gain saves most logarithms.
        if n * explained > 2 * needed * (1 - explained):
            gain = -0.5 * n * np.log(1 - explained)
        if variance < TIGHT_VARIANCE and m > 2:
            half = BOX * np.sqrt(variance * m / (m - 1)) + 1e-2
            held = _below(quantiles[g], mean + half) - _below(quantiles[g], mean - half)
            share = max((held + 0.5) / (steps + 1), m / n)
            # An interval may lie anywhere, which costs ln n.
            if m * (1 - share) / share + m > needed:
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
        genes[count], gains[count], narrow[count] = g, gain, variance < TIGHT_VARIANCE
        if reach:
            low, high, slope = mean - reach, mean + reach, 0.0
            odds = np.log((1 - STRAY) / share) - np.log(STRAY / (1 - share + STRAY))
            reward, penalty = TOLERANCE * odds, (TOLERANCE - 1) * odds
        else:
            shift = mean * n / (n - m)
            middle = mean - shift / 2
            low, high = (middle, np.inf) if shift > 0 else (-np.inf, middle)
            slope, reward, penalty = shift / (1 - explained), 0.0, 0.0
        terms[0, count], terms[1, count], terms[2, count] = low, high, slope
        terms[3, count], terms[4, count] = reward, penalty
        count += 1
    kept, tight_lead = 0, 0
    for j in range(count):
        if gains[j] > share_of_best * best:
            tight_lead += 1 if terms[2, j] == 0 else -1
    for j in range(count):
        # A tight group can seem shifted where other groups are tight. Such a gene would cut it in two.
        if gains[j] > share_of_best * best and (narrow[j] or tight_lead < 0):
            genes[kept] = genes[j]
            for term in range(len(terms)):
                terms[term, kept] = terms[term, j]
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
def _vote(columns: np.ndarray, genes: np.ndarray, terms: np.ndarray, votes: np.ndarray) -> None:
    """Each sample's log-likelihood ratio of inside to outside. A missing value abstains."""
    zero = np.float32(0)
    votes[:] = 0
    for j in range(len(genes)):
        values = columns[genes[j]]
        low, high, slope, reward, penalty = terms[0, j], terms[1, j], terms[2, j], terms[3, j], terms[4, j]
        if slope:
            middle = low if slope > 0 else high
            for i in range(len(votes)):
                votes[i] += slope * (values[i] - middle) if values[i] == values[i] else zero
        else:
            for i in range(len(votes)):
                vote = reward if (values[i] >= low) & (values[i] <= high) else penalty
                votes[i] += vote if values[i] == values[i] else zero
