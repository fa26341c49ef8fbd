"""A name for each bicluster: the one it was given, else a class that it matches, its hint, or its genes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...store.directions import ARROWS
from .._associate import SIGNIFICANT

if TYPE_CHECKING:
    import pandas as pd

    from .finding import Finding

# Classes name a bicluster that is mostly of them, holds most of each, and differs much from the rest in them.
_PURE, _COMPLETE, _STRONG = 0.8, 0.7, 0.6
_NEARLY_ALL, _SLIGHT = 0.85, 0.03
_MOST_CLASSES, _LONGEST_GENES = 2, 28
# The classes of such a trait speak for themselves, if they are words.
_OF_TYPES = re.compile(r"label|type|class|annotation|tissue|diagnosis", re.IGNORECASE)
_WORDS = re.compile(r"(?=.*[^\W\d]{2}).{3,}")
_ANSWERS = {"true", "false", "yes", "positive", "negative", "high", "low", "other", "unknown", "none"}


def give_names(biclusters: Sequence[Finding], given: pd.Series) -> None:
    taken = set(given)
    for each in sorted(biclusters, key=lambda each: not (each.is_group and each.row.cluster)):
        hint = each.hint
        hinted = [hint, *(f"{hint} ({gene.symbol}{ARROWS[gene.direction]})" for gene in each.markers(5))]
        # Classes that a better bicluster has taken leave it none: the second best would mislead.
        classes, plain = _by_classes(each)
        genes = [
            each.marker_text(count) for count in range(1 + (len(each.marker_text(2)) <= _LONGEST_GENES), 4)
        ]
        if hint and each.row.role == "programme" and not each.row.cluster:
            classes = plain = ""  # what it is says more than who has it, which the sentences add
        options = [classes * (plain not in taken), *hinted * bool(hint), *genes]
        each.name = given[each.id] or next(
            (name for name in options if name and name not in taken), genes[-1]
        )
        each.is_named_by_classes = each.name == classes
        taken |= {each.name, plain}


def _by_classes(each: Finding) -> tuple[str, str]:
    """The name, and the classes alone. Both are empty if none match."""
    of_trait: dict[str, list[Any]] = {test.trait: [] for test in each.linked_traits}
    for test in each.traits:
        if _holds_class(test, each.size):
            of_trait[test.trait].append(test)
    for trait, held in of_trait.items():
        held.sort(key=lambda test: -test.value_in)
        own = held[:_MOST_CLASSES]
        if sum(test.value_in for test in own) >= _PURE and sum(test.strength for test in own) >= _STRONG:
            are_words = all(_WORDS.match(test.level) and test.level.lower() not in _ANSWERS for test in own)
            prefix = "" if are_words and _OF_TYPES.search(trait) else f"{trait} "
            rest = [f"{len(held) - len(own)} more"] * (len(held) > len(own))
            plain = prefix + " + ".join([*(test.level for test in own), *rest])
            return "most of " * (min(map(_share_held, own)) < _NEARLY_ALL) + plain, plain
    return "", ""


def _holds_class(test: Any, size: int) -> bool:
    is_linked = test.kind == "categorical" and test.fdr < SIGNIFICANT and test.strength >= _SLIGHT
    return bool(is_linked and test.n_in >= size / 2 and _share_held(test) >= _COMPLETE)


def _share_held(test: Any) -> float:
    inside, outside = test.value_in * test.n_in, test.value_out * test.n_out
    return float(inside / (inside + outside))
