"""How strongly one score speaks for a gap between members and others, in nats.

Two likelihood ratios share the work:

- The *valley*: fewer samples lie at the border than on either side of it. It holds for a population of
  any shape with one peak, but a small group cannot show it.
- The *bell*: a bell for the others plus a Gaussian for the group fits better than one bell, which may
  be skewed. It serves small groups, but among many samples it would count any odd shape. So it is
  trusted only as far as the valley is deep.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.compiling import kernel
from ..parameters import GapTest

# Numbers of samples, each about 1.4 times the last: the scales at which a valley is sought.
_STEPS = np.unique(np.round(np.append(0, 2 ** np.arange(0, 21, 0.5)))).astype(np.int64)


class _Border(NamedTuple):
    valley: float
    size: int  # of the side above it
    ordered: np.ndarray


def gap_evidence(scores: np.ndarray, members: np.ndarray, limits: GapTest) -> float:
    """Members tend to have the higher `scores`. Of several rows of scores, the best counts."""
    borders = [border for own in np.atleast_2d(scores) if (border := _find_border(own, members, limits))]
    evidence = max((border.valley + limits.valley_bonus for border in borders), default=0.0)
    for valley, size, ordered in sorted(borders, key=lambda border: -border.valley / border.size):
        if (trusted := limits.trust * valley / size) > evidence:
            window = ordered[-(size + max(limits.window * size, limits.min_window)) :]
            evidence = max(evidence, min(trusted, _two_against_one(window, size, limits)))
    return float(evidence)


def _find_border(scores: np.ndarray, members: np.ndarray, limits: GapTest) -> _Border | None:
    n, count = len(scores), int(np.count_nonzero(members))
    if n < 4:
        return None
    if 2 * count > n:
        scores, members, count = -scores, ~members, n - count
    # Membership rides in each score's last bit, since sorting is much quicker than arg-sorting.
    bits = np.asarray(scores, float).view(np.int64) & -2 | members
    ordered = bits.view(float)
    ordered.sort()
    if not ordered[-1] - ordered[0] > 1e-12 * abs(ordered[0]):
        return None
    strays, share = limits.strays
    size, valley = _valley(
        ordered,
        bits,
        count,
        strays,
        share,
        limits.widest,
        *limits.sides,
        limits.whole_side,
        limits.depth,
        limits.blur,
        _STEPS,
    )
    return _Border(valley, size, ordered) if size else None


def _two_against_one(ordered: np.ndarray, size: int, limits: GapTest) -> float:
    ordered = (ordered - ordered[0]) / (ordered[-1] - ordered[0])
    tails, prior = np.array(limits.tails), limits.prior_samples
    n, rest, group = len(ordered), ordered[:-size], ordered[-size:]
    floor = 1e-3
    (mean, variance), of_others = _moments(group), _moments(rest)
    sd = math.sqrt((size * variance + prior * of_others[1]) / (size + prior)) + floor
    of_group = math.log(size / n / sd) - ((ordered - mean) / sd) ** 2 / 2
    of_rest = math.log(1 - size / n) + _bell(rest, ordered, tails, floor)
    of_both = np.maximum(of_group, of_rest) + np.log1p(np.exp(-np.abs(of_group - of_rest)))
    return float((of_both - _bell(ordered, ordered, tails, floor)).sum())


def _moments(values: np.ndarray) -> tuple[Any, Any]:
    """The mean and variance along the last axis, with less overhead than numpy's own."""
    mean = values.sum(axis=-1) / values.shape[-1]
    deviations = values - mean[..., None]
    return mean, np.vecdot(deviations, deviations) / values.shape[-1]


def _bell(ordered: np.ndarray, at: np.ndarray, tails: np.ndarray, floor: float) -> np.ndarray:
    """The log density, but for a constant, of the best Gaussian or log-normal, skewed either way."""
    mean, variance = _moments(ordered)
    sd = math.sqrt(variance) + floor
    edges = np.concatenate([ordered[0] - tails * sd, ordered[-1] + tails * sd])
    logs = np.log(np.abs(ordered - edges[:, None]))
    means, variances = _moments(logs)
    sds = np.sqrt(variances) + 1e-3
    best = (np.log(sds) + means).argmin()
    if np.log(sds[best]) + means[best] >= np.log(sd):
        return np.asarray(-(((at - mean) / sd) ** 2) / 2 - np.log(sd))
    logged = np.log(np.maximum((at - edges[best]) * (1 if best < len(tails) else -1), 1e-30))
    return np.asarray(-(((logged - means[best]) / sds[best]) ** 2) / 2 - np.log(sds[best]) - logged)


@kernel
def _valley(
    ordered: np.ndarray,
    bits: np.ndarray,
    n_members: int,
    strays: int,
    stray_share: float,
    widest: float,
    fewest: float,
    most: float,
    whole_side: int,
    depth: float,
    blur: float,
    steps: np.ndarray,
) -> tuple[int, float]:
    """How many samples lie above the border, or 0 if it is not the members', and the valley's evidence.

    That is the best, over intervals around the border, of the weaker of the interval's two steps up. A
    step is the log-likelihood ratio of a side being denser than the valley, against one density for both.
    """
    # The border is the threshold that best matches the members.
    n, size, held, so_far, match = len(ordered), 0, 0, 0, -len(ordered)
    for above in range(1, n - 1):
        so_far += bits[n - above] & 1
        if above > 1 and 2 * so_far - above > match:
            size, held, match = above, so_far, 2 * so_far - above
    # A valley that is further from the members than this is some other group's border.
    reach = int(strays + stray_share * n_members) - (size + n_members - 2 * held)
    if reach < 0:
        return 0, 0.0
    reach = (reach if reach < int(strays + widest * size) else int(strays + widest * size)) + 1
    best, tiny = 0.0, 1e-10 * (ordered[n - 1] - ordered[0])
    for pair in range(len(steps) ** 2):
        below, above = steps[pair // len(steps)], steps[pair % len(steps)]
        low, high = n - size - 1 - below, n - size + above
        if low < 1 or below > reach:
            break
        if high > n - 2 or above > reach:
            continue
        inside, width, weaker = high - low, depth * (ordered[high] - ordered[low]) + tiny, np.inf
        for upwards in range(2):
            step, room = 0.0, n - 1 - high if upwards else low
            for at in range(len(steps) if weaker > best else 0):
                if steps[at] > most * size and steps[at] > whole_side:
                    break
                count = steps[at] if steps[at] < room else room
                span = (
                    ordered[high + count] - ordered[high] if upwards else ordered[low] - ordered[low - count]
                )
                span += blur * width
                if steps[at] >= fewest * size and count * width > inside * span:
                    even = (count + inside) / (span + width)
                    own = count * math.log(count / span / even) + inside * math.log(inside / width / even)
                    step = own if own > step else step
            weaker = step if step < weaker else weaker
        best = weaker if weaker > best else best
    return size, best
