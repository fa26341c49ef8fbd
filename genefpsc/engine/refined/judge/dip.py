"""How strongly one score speaks for a gap between members and others, in nats.

Two likelihood ratios share the work:

- The *valley*: fewer samples lie at the border than on either side of it. It holds for a population of
  any shape with one peak, but a small group cannot show it.
- The *bell*: a bell for the others plus a Gaussian for the group fits better than one bell, which may
  be skewed. It serves small groups, but among many samples it would count any odd shape. So it is
  trusted only as far as the valley is deep.
"""

from __future__ import annotations

import numpy as np

from ....kernels.threads import kernel
from ..parameters import GapTest

# Numbers of samples, each about 1.4 times the last: the scales at which a valley is sought.
_STEPS = np.unique(np.round(np.append(0, 2 ** np.arange(0, 21, 0.5)))).astype(np.int64)


def gap_evidence(scores: np.ndarray, members: np.ndarray, limits: GapTest) -> float:
    """Members tend to have the higher `scores`."""
    if len(scores) < 4 or not scores.std() > 0:
        return 0.0
    if members.mean() > 0.5:
        scores, members = -scores, ~members
    order = np.argsort(scores, kind="stable")
    ordered = (scores[order] - scores.mean()) / scores.std()
    # The border is the threshold that best matches the members.
    held = np.cumsum(members[order[::-1]])
    size = int(np.clip((2 * held - np.arange(len(held))).argmax() + 1, 2, len(scores) - 2))
    # A valley that is further from the members than this is some other group's border.
    reach = int(limits.strays[0] + limits.strays[1] * held[-1]) - (size + held[-1] - 2 * held[size - 1])
    if reach < 0:
        return 0.0
    fewest, most = (share * size for share in limits.sides)
    sides = _STEPS[(fewest <= _STEPS) & (max(most, limits.whole_side) >= _STEPS)]
    valley = _valley(
        ordered,
        size,
        min(reach, int(limits.strays[0] + limits.widest * size)) + 1,
        limits.depth,
        limits.blur,
        _STEPS,
        sides,
    )
    evidence, trusted = valley + limits.valley_bonus, limits.trust * valley / size
    if trusted > evidence:
        window = ordered[-(size + max(limits.window * size, limits.min_window)) :]
        evidence = max(evidence, min(trusted, _two_against_one(window, size, limits)))
    return float(evidence)


def gap_log_p(scores: np.ndarray, members: np.ndarray) -> float:
    """The log p-value of a gap along a score that was fixed beforehand, and so owes nothing to a search."""
    limits = GapTest()
    return min(0.0, limits.single_cost - gap_evidence(scores, members, limits))


def _two_against_one(ordered: np.ndarray, size: int, limits: GapTest) -> float:
    tails, prior = np.array(limits.tails), limits.prior_samples
    n, rest, group = len(ordered), ordered[:-size], ordered[-size:]
    floor = 1e-3 * (ordered[-1] - ordered[0]) + 1e-12
    sd = np.sqrt((size * group.var() + prior * rest.var()) / (size + prior)) + floor
    of_group = np.log(size / n) - ((ordered - group.mean()) / sd) ** 2 / 2 - np.log(sd)
    of_rest = np.log(1 - size / n) + _bell(rest, ordered, tails, floor)
    return float(np.logaddexp(of_group, of_rest).sum() - _bell(ordered, ordered, tails, floor).sum())


def _bell(ordered: np.ndarray, at: np.ndarray, tails: np.ndarray, floor: float) -> np.ndarray:
    """The log density, but for a constant, of the best Gaussian or log-normal, skewed either way."""
    sd = ordered.std() + floor
    edges = np.concatenate([ordered[0] - tails * sd, ordered[-1] + tails * sd])
    logs = np.log(np.abs(ordered - edges[:, None]))
    means, sds = logs.mean(axis=1), logs.std(axis=1) + 1e-3
    best = (np.log(sds) + means).argmin()
    if np.log(sds[best]) + means[best] >= np.log(sd):
        return np.asarray(-(((at - ordered.mean()) / sd) ** 2) / 2 - np.log(sd))
    logged = np.log(np.maximum((at - edges[best]) * (1 if best < len(tails) else -1), 1e-30))
    return np.asarray(-(((logged - means[best]) / sds[best]) ** 2) / 2 - np.log(sds[best]) - logged)


@kernel
def _valley(
    ordered: np.ndarray,
    size: int,
    reach: int,
    depth: float,
    blur: float,
    steps: np.ndarray,
    sides: np.ndarray,
) -> float:
    """The best, over intervals around the border, of the weaker of the interval's two steps up."""
    n, best = len(ordered), 0.0
    for below in steps:
        low = n - size - 1 - below
        if low < 1 or below > reach:
            break
        for above in steps:
            high = n - size + above
            if high > n - 2 or above > reach:
                break
            width, left, right = depth * (ordered[high] - ordered[low]) + 1e-9, 0.0, 0.0
            for side in sides:
                count = min(side, low)
                left = max(
                    left, _step_up(count, ordered[low] - ordered[low - count], high - low, width, blur)
                )
                count = min(side, n - 1 - high)
                right = max(
                    right, _step_up(count, ordered[high + count] - ordered[high], high - low, width, blur)
                )
            best = max(best, min(left, right))
    return best


@kernel
def _step_up(count: int, span: float, in_valley: int, width: float, blur: float) -> float:
    """The log-likelihood ratio of a side being denser than the valley, against one density for both."""
    span += blur * width
    if count * width <= in_valley * span:
        return 0.0
    both = count + in_valley
    own = count * np.log(count / span) + in_valley * np.log(in_valley / width)
    return float(own - both * np.log(both / (span + width)))
