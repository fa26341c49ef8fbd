"""The compiled loops of refinement."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.codes import HIGHEST, LOWEST, Codes, add_rows
from ...kernels.compiling import float32, float64, int64, kernel, step, summing_kernel, summing_step, uint64
from ..model.rules import Rule
from ..parameters import Refinement

_NARROWEST = 0.005  # SDs that a tight interval reaches beyond its codes
_RESOLUTION = 256  # no interval counts as holding less than half a part in so many


@summing_kernel
def refine_in_place(
    codes: Codes,
    x_log_x: np.ndarray,
    limits: Refinement,
    min_size: int,
    rounds: int,
    cost: float,
    share_of_best: float,
    sets: np.ndarray,
    genes: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
    figures: np.ndarray,
    sums: np.ndarray,
    gains: np.ndarray,
    narrow: np.ndarray,
    summed: np.ndarray,
    votes: np.ndarray,
    moved: np.ndarray,
) -> None:
    """For each of the `sets`, alternate until its samples settle. The last six arrays are scratch space.

    Fills its rule: `genes`, `weights`, their count (0 if no bicluster is left) and the three `figures`.
    """
    for at in range(len(sets)):
        members, own = sets[at], weights[at]
        n, count, threshold, gap, best_gain = len(members), 0, 0.0, 0.0, 0.0
        terms = Rule(genes[at], own[0], own[1], own[2], own[3], own[4], threshold, gap, best_gain)
        for g in range(len(gains)):
            sums[0, g] = sums[1, g] = sums[2, g] = 0
        for i in range(n):
            summed[i] = False
        for _ in range(rounds if rounds else 1):
            for sign in range(-1, 2, 2):
                n_moved = int64(0)
                for i in range(n):
                    moved[uint64(n_moved)] = i
                    n_moved += members[i] - summed[i] == sign
                add_rows(codes.rows, codes.has_gaps, moved, n_moved, sign, sums)
            found, best_gain = _weigh_genes(
                codes, sums, x_log_x, limits, cost, share_of_best, terms, gains, narrow
            )
            count, tight = _keep_best(found, share_of_best * best_gain, gains, narrow, terms)
            if not count:
                break
            cast_votes(codes, terms, int64(count), votes)

            size, total, inside, squares = 0, 0.0, 0.0, 0.0
            for i in range(n):
                vote, summed[i] = float64(votes[i]), members[i]
                size, inside = size + members[i], inside + (vote if members[i] else 0.0)
                total, squares = total + vote, squares + vote * vote
            outside = total - inside
            gap = inside / size - outside / (n - size)
            within = (squares - inside * inside / size - outside * outside / (n - size)) / n
            # Correlated genes repeat their votes. within / gap says how often, and the prior odds keep up.
            repeats = within / gap if within / gap > 1 else 1.0
            threshold = 0.0 if 2 * tight > count else repeats * math.log((n - size) / size)
            if not rounds:
                break

            size, changed = 0, 0
            for i in range(n):
                members[i] = votes[i] > threshold
                size, changed = size + members[i], changed + (members[i] != summed[i])
            if size < min_size or size > n - min_size:
                count = 0
                break
            if changed <= size // 100:
                break
        counts[at], figures[at, 0], figures[at, 1], figures[at, 2] = count, threshold, gap, best_gain


@summing_step
def _screen_genes(
    codes: Codes,
    sums: np.ndarray,
    x_log_x: np.ndarray,
    limits: Refinement,
    cost: float,
    share_of_best: float,
    promising: np.ndarray,
    bounds: np.ndarray,
) -> tuple[int, float]:
    """Fill `promising` with the genes that may gain enough. Returns how many, and a floor for what is enough.

    It has no branch, table or logarithm for each gene, and so compiles to SIMD. `bounds` is scratch space.
    """
    observed, at_lowest, origin, steps = codes.observed, codes.at_lowest, codes.origin, codes.step
    tight_variance, box, top = limits.tight_variance, limits.box, 0
    for g in range(len(bounds)):
        n, m = observed[g], float64(sums[0, g])
        center = sums[1, g] * (1 / m)
        mean, spread = origin[g] + steps[g] * center, sums[2, g] * (1 / m) - center * center
        # -ln(1 - r2) is at most r2 / (1 - r2).
        explained = mean * mean * m
        odds = explained / (n - m - explained) if n - m > explained * 1.001 else 1e3
        # An interval that holds the s samples at the lowest code gains under m (n - s) / (s - m).
        is_low = ((center - LOWEST) * (center - LOWEST) <= box * box * spread) & (at_lowest[g] > m)
        as_tight = m * (n - at_lowest[g]) / (at_lowest[g] - m) if is_low else np.inf
        as_tight = as_tight if (steps[g] * steps[g] * spread < tight_variance) & (m > 2) else 0.0
        is_split = (m >= 1) & (m < n)
        bounds[g] = (n * odds / 2 if n * odds / 2 > as_tight else as_tight) if is_split else 0.0
        # The best odds, rounded down, with their gene in the low bits: integers can be compared in any order.
        ranked = (int64(odds * 2**20) << 32) + g if is_split else 0
        top = ranked if ranked > top else top
    g, most_odds = top & (2**32 - 1), 1 / limits.variance_floor - 1
    seen, inside, odds = int64(observed[g]), int64(sums[0, g]), (top >> 32) / 2**20
    gain = seen / 2 * math.log1p(odds if odds < most_odds else most_odds)
    most = x_log_x[seen] - x_log_x[inside] - x_log_x[seen - inside]
    needed = share_of_best * (gain if gain < most else most)
    needed, count = needed if needed > cost else cost, 0
    for g in range(len(bounds)):
        promising[uint64(count)] = g
        count += bounds[g] > needed
    return count, needed


@step
def _weigh_genes(
    codes: Codes,
    sums: np.ndarray,
    x_log_x: np.ndarray,
    limits: Refinement,
    cost: float,
    share_of_best: float,
    terms: Rule,
    gains: np.ndarray,
    narrow: np.ndarray,
) -> tuple[int, float]:
    """Fill `terms`, `gains` and `narrow` with promising genes. Returns how many, and the best gain.

    With m members of n samples, a shift that explains the share r2 of a gene's variance gains
    -n/2 ln(1 - r2). An interval that holds them among s samples gains ln C(n, m) - ln C(s, m).
    """
    f, up_to, found, best = x_log_x, codes.up_to, 0, 0.0
    promising, needed = _screen_genes(codes, sums, x_log_x, limits, cost, share_of_best, terms.genes, gains)
    for place in range(promising):
        g = uint64(terms.genes[place])
        n, m, step = int64(codes.observed[g]), int64(sums[0, g]), codes.step[g]
        center = sums[1, g] * (1 / m)
        mean, spread = codes.origin[g] + step * center, sums[2, g] * (1 / m) - center * center
        variance, explained = step * step * spread, mean * mean * m / (n - m)
        explained = explained if explained < 1 - limits.variance_floor else 1 - limits.variance_floor
        gain, first, last, held = 0.0, 1, 0, n
        # This bound on the gain saves most logarithms.
        if n * explained > 2 * needed * (1 - explained):
            gain = -0.5 * n * math.log(1 - explained)
        if variance < limits.tight_variance and m > 2:
            half = limits.box * math.sqrt(abs(spread) * m / (m - 1)) + 0.5 + _NARROWEST / step
            low = int64(center - half + 1) if center - half > LOWEST else LOWEST
            high = int64(center + half) if center + half < HIGHEST else HIGHEST
            held = up_to[g, high] - up_to[g, low - 1]
            held = m if held < m else held
            # An interval may lie anywhere, which costs ln n.
            cost_of_place = f[n] / n
            if gain > needed or f[n] - f[n - m] - f[held] + f[held - m] - cost_of_place > needed:
                # At the edge of a gene's range it is a shift too, but the interval may shut out more.
                middle = center - mean * n / (n - m) / 2 / step
                lower = up_to[g, int64(0 if middle < 0 else middle if middle < HIGHEST else HIGHEST)]
                tight_gain = f[n] - f[n - m] - _naming(m, _padded(held, n)) - cost_of_place
                as_shift = f[n] - f[n - m] - _naming(m, _padded(n - lower if mean > 0 else lower, n))
                if tight_gain > gain or tight_gain > as_shift:
                    gain, first, last = gain if gain > tight_gain else tight_gain, low, high
        if gain <= needed:
            continue
        # No gene tells more than who the members are, so one perfect marker does not oust all others.
        most = f[n] - f[m] - f[n - m]
        if gain > best and most > best:
            best = gain if gain < most else most
            needed = needed if needed > share_of_best * best else share_of_best * best
        terms.genes[found], gains[found], narrow[found] = g, gain, variance < limits.tight_variance
        if first <= last:
            share, stray = _padded(held, n) / n, limits.stray
            odds = math.log((1 - stray) * (1 - share + stray) / (share * stray))
            # Halfway between two codes, so that values and their codes fall on the same side.
            terms.low[found] = codes.origin[g] + step * (first - 0.5)
            terms.high[found] = codes.origin[g] + step * (last + 0.5)
            terms.slope[found] = 0
            terms.reward[found], terms.penalty[found] = limits.tolerance * odds, (limits.tolerance - 1) * odds
        else:
            shift = mean * n / (n - m)
            terms.low[found] = mean - shift / 2 if shift > 0 else -np.inf
            terms.high[found] = np.inf if shift > 0 else mean - shift / 2
            terms.slope[found], terms.reward[found], terms.penalty[found] = shift / (1 - explained), 0, 0
        found += 1
    return found, best


@step
def _padded(held: int, n: int) -> float:
    """The samples in an interval, as chance may hide a few."""
    steps = n if n < _RESOLUTION else _RESOLUTION
    return (held * steps + n / 2) / (steps + 1)


@step
def _naming(m: int, among: float) -> float:
    """ln C(among, m) by Stirling, but for the term in m alone."""
    spare = (among - m if among > m else 0.0) + 1e-9
    return (m + spare) * math.log(m + spare) - spare * math.log(spare)


@step
def _keep_best(
    found: int, enough: float, gains: np.ndarray, narrow: np.ndarray, terms: Rule
) -> tuple[int, int]:
    """Move the genes that gain `enough` to the front. Returns how many, and how many of them are tight."""
    genes, low, high, slope, reward, penalty = terms[:6]
    kept, tight, strong = 0, 0, 0
    for j in range(found):
        strong, tight = strong + (gains[j] > enough), tight + ((gains[j] > enough) & (slope[j] == 0))
    for j in range(found):
        # A tight group can seem shifted where other groups are tight. Such a gene would cut it in two.
        if gains[j] > enough and (narrow[j] or 2 * tight < strong):
            genes[kept], low[kept], high[kept] = genes[j], low[j], high[j]
            slope[kept], reward[kept], penalty[kept] = slope[j], reward[j], penalty[j]
            kept += 1
    return kept, tight


@kernel
def cast_votes(codes: Codes, terms: Rule, count: int, votes: np.ndarray) -> None:
    """Each sample's log-likelihood ratio of inside to outside. A missing value abstains."""
    columns, zero, for_all = codes.columns, float32(0), 0.0
    for i in range(len(votes)):
        votes[i] = zero
    for j in range(count):
        g, slope = uint64(terms.genes[j]), terms.slope[j]
        # The gene's terms, in the units of its codes.
        origin, step = codes.origin[g], codes.step[g]
        low, high = float32((terms.low[j] - origin) / step), float32((terms.high[j] - origin) / step)
        rate = float32(slope * step)
        start = -rate * low if slope > 0 else -rate * high if slope < 0 else zero
        if slope and not codes.has_gaps:
            for_all += start
            for i in range(len(votes)):
                votes[i] += rate * float32(columns[g, i])
            continue
        within, beyond = start + terms.reward[j], start + terms.penalty[j]
        for i in range(len(votes)):
            code = float32(columns[g, i])
            vote = rate * code + (within if (code >= low) & (code <= high) else beyond)
            votes[i] += vote if code > zero else zero
    for i in range(len(votes)):
        votes[i] += float32(for_all)
