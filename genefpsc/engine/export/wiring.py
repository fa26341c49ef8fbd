"""From findings to one model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..finding import Finding
from ..model.leaves import leads
from ..model.model import NO_RULE, RefinedModel
from ..model.rules import linear_rule
from ..sample.workset import Workset
from ..search.book import RuleBook
from ..tree.hierarchy import Hierarchy


def wire(
    findings: Sequence[Finding],
    labels: Sequence[Finding],
    hierarchy: Hierarchy,
    book: RuleBook,
    work: Workset,
) -> RefinedModel:
    """Rules that are in other genes than the search's are in the `book` already."""
    space, grown, classified = hierarchy.space, hierarchy.grown, hierarchy.grown.classified

    def numbers(patterns: Sequence[Finding]) -> np.ndarray:
        own = (book.number(found, work) if found.leaves is None else NO_RULE for found in patterns)
        return np.fromiter(own, np.int64)

    axes = [
        book.add(linear_rule(slope), work) for slope in (space.embedding.loadings @ classified.whitening).T
    ]
    nodes = np.array([f.leaves for f in findings if f.leaves is not None], bool).reshape(
        -1, grown.tree.n_leaves
    )
    from_users = space.embedding.from_users
    places = {found.number: place for place, found in enumerate(findings)}
    return RefinedModel(
        axes=np.array(axes, np.int64),
        anchors=numbers(grown.anchors),
        states=numbers(space.states),
        biclusters=numbers(findings),
        score_rules=np.array([book.number(found, work) for found in findings], np.int64),
        rules=book.flattened(),
        leaves=classified.leaves,
        batch_levels=space.batch_levels,
        level_keys=space.keys,
        nodes=nodes,
        node_gaps=np.array(
            [_typical_gap(lead) for lead in leads(classified.votes, classified.placed, nodes).T], float
        ),
        label_order=np.array([places[label.number] for label in labels], np.int64),
        leaf_means=np.zeros((0, 0), np.float32),
        embedding_axes=np.zeros((0, 0)) if from_users is None else from_users @ classified.whitening,
    )


def _typical_gap(lead: np.ndarray) -> float:
    inside = lead[(lead > 0) & np.isfinite(lead)]
    return 2 * float(np.median(inside)) if len(inside) else 1.0
