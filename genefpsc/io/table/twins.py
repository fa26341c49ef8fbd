"""Samples that stand in a table twice: as measured, and normalised under nearly the same name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ...common.text import some
from .._found import Found
from .._names import warn
from .choice import HOW_TO_CHOOSE
from .figures import words

_DERIVED = re.compile(r"\b(normali[sz]ed|normed|log(2|10)|rlog|vst|tmm|scaled|z ?score|n?[tc]pm|[fr]pkm)\b")
_MAYBE_DERIVED = re.compile(rf"{_DERIVED.pattern}|norm|log")  # or normal tissue, or the log phase
_MOST_SAMPLES, _MOST_FAMILIES, _LONGEST_AFFIX = 10_000, 12, 4
_GENES_TO_JUDGE, _PAIRS_TO_JUDGE, _FEWEST_LEVELS = 1000, 8, 10

_Family = dict[str, int]  # the rows whose names share a beginning or an ending, by the rest of the name


def drop_normalised_twins(found: Found, source: str) -> None:
    """The samples are in rows."""
    names = found.rows.index.tolist()
    if not 4 <= len(names) <= _MOST_SAMPLES:
        return
    values = found.values[:, :: found.values.shape[1] // _GENES_TO_JUDGE + 1]
    values = values[:, np.isfinite(values).all(axis=0)]
    twins: dict[int, int] = {}
    for (one, first), (other, second) in combinations(_families(names), 2):
        pairs = np.array([(first[stem], second[stem]) for stem in first if stem in second])
        paired = len(pairs) >= 0.8 * min(len(first), len(second))
        if paired and len(set(pairs.ravel())) == pairs.size and values.size:
            named = not all(stem.isdigit() for stem in first)
            if (side := _derived_side(values, pairs[:_PAIRS_TO_JUDGE], (one, other), named)) is not None:
                twins |= {pair[side]: pair[1 - side] for pair in pairs if pair[1 - side] not in twins}
    if not twins:
        return
    kept = [row for row in range(len(names)) if row not in twins]
    twin, original = min(twins.items())
    warn(
        f"{source} holds different measures of the same samples ({some([names[original], names[twin]])}). "
        f"Those like the second were left out; {HOW_TO_CHOOSE} chooses others."
    )
    found.notes.append(f"Left out normalised copies: {some((names[row] for row in sorted(twins)), 3)}.")
    found.values, found.rows = found.values[kept], found.rows.iloc[kept]


def _families(names: Sequence[str]) -> list[tuple[str, _Family]]:
    """The largest, each with its affix. In the first, which has none, are all the names."""
    families: dict[tuple[str, str], _Family] = defaultdict(dict)
    for row, name in enumerate(names):
        parts = words(name).split()
        if " ".join(parts) in families["", ""]:
            parts.append("again")
        families["", ""][" ".join(parts)] = row
        for cut in range(1, min(_LONGEST_AFFIX + 1, len(parts))):
            families[" ".join(parts[:cut]), ""][" ".join(parts[cut:])] = row
            families["", " ".join(parts[-cut:])][" ".join(parts[:-cut])] = row
    largest = sorted(families.items(), key=lambda item: -len(item[1]))[:_MOST_FAMILIES]
    return [("".join(affix), rows) for affix, rows in largest if len(rows) >= max(2, len(names) / 8)]


def _derived_side(values: np.ndarray, pairs: np.ndarray, affixes: Sequence[str], named: bool) -> int | None:
    """Which of each pair was worked out from the other, if any was."""
    whole = [bool((values[rows] == np.rint(values[rows])).all()) for rows in pairs.T]
    sure, maybe = ([bool(form.search(affix)) for affix in affixes] for form in (_DERIVED, _MAYBE_DERIVED))
    if whole[0] != whole[1] and (maybe[whole.index(False)] or (named and _vary_together(values, pairs))):
        return whole.index(False)
    strangers = zip(pairs[:, 0], np.roll(pairs[:, 1], 1), strict=True)
    if all(_in_one_order(values[a], values[b]) for a, b in pairs) and not any(
        _in_one_order(values[a], values[b]) for a, b in strangers
    ):
        return 0 if maybe[0] > maybe[1] else 1
    return sure.index(True) if sure[0] != sure[1] and _vary_together(values, pairs) else None


def _vary_together(values: np.ndarray, pairs: np.ndarray) -> bool:
    """A gene that ranks higher in a sample than in the others does so in its copy too."""
    ranks = (pd.DataFrame(values[rows]).rank(axis=1) for rows in pairs.T)
    first, second = ((side - side.mean()).to_numpy() for side in ranks)
    return bool((first * second).sum() > 0.5 * np.linalg.norm(first) * np.linalg.norm(second))


def _in_one_order(first: np.ndarray, second: np.ndarray) -> bool:
    """Scaling a sample, or taking its logarithm, keeps the order of its genes."""
    rising = (np.diff(second[np.lexsort((second, first))]) >= 0).all()
    return bool(rising) and min(len(np.unique(first)), len(np.unique(second))) >= _FEWEST_LEVELS
