"""The tree of types: its splits with their evidence, and what each tip holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...engine.model.tree import Tree
from ...get._findings import p_text
from ...get._outline import outline
from ...store import slots
from .._bicluster import Bicluster
from .._layers import Layer
from .._result import Result

ROW = 30  # pixels, as in the style sheet
_LEVEL, _MOST_WIDTH, _LAST_LEVEL = 58, 400, 64
_MATCH = 0.7  # the Jaccard index from which a branch is given a bicluster's name


class Split(NamedTuple):
    path: str
    x: float
    y: float
    has_gap: bool
    p: str  # empty where a side was too small to test
    match: Bicluster | None


class Tip(NamedTuple):
    y: float
    size: int
    label: int  # the level that most of its samples have
    match: Bicluster | None
    cluster: Bicluster | None
    classes: list[tuple[str, str, float]]  # of the trait: name, colour and share


class Drawing(NamedTuple):
    labels: Layer
    trait: Layer | None
    splits: list[Split]
    tips: list[Tip]
    width: float
    height: float
    root: float  # its y
    n_gaps: int


def tree(result: Result, labels: Layer, trait: Layer | None) -> Drawing | None:
    """A branch that has one label and no gap is drawn as one tip."""
    if "tree" not in result.model:
        return None
    whole, leaves = Tree.from_record(result.model["tree"]), slots.leaves(result.adata, result.key)
    under = whole.leaves()

    def counts(codes: np.ndarray, n_codes: int) -> np.ndarray:
        """Nodes x codes. A sample with -1 for its leaf or code is left out."""
        cells = np.bincount(
            (leaves + 1) * (n_codes + 1) + codes + 1, minlength=(whole.n_leaves + 1) * (n_codes + 1)
        )
        return under @ cells.reshape(-1, n_codes + 1)[1:, 1:]

    held = counts(labels.codes, len(labels.levels))
    clusters = counts(result.labels.cat.codes.to_numpy(), len(result.labels.cat.categories))
    classes = counts(trait.codes, len(trait.levels)) if trait else held[:, :0]
    shared = np.hstack([counts(own - 1, 1) for own in result.members.T])
    sizes = held.sum(axis=1)
    likeness = shared / np.maximum(result.members.sum(axis=0) + sizes[:, None] - shared, 1)

    def matching(node: int, among: Iterable[Bicluster], cluster: Bicluster | None = None) -> Bicluster | None:
        fits = [each for each in among if likeness[node, each.rank] >= _MATCH]
        return max(fits, key=lambda each: (each is cluster, likeness[node, each.rank]), default=None)

    def tip(node: int, y: float) -> Tip:
        cluster = (
            result.of_label.get(result.labels.cat.categories[clusters[node].argmax()])
            if sizes[node]
            else None
        )
        shares = (
            zip(trait.levels, trait.colors, classes[node] / max(sizes[node], 1), strict=True) if trait else ()
        )
        match = matching(node, result.biclusters, cluster)
        return Tip(y, int(sizes[node]), int(held[node].argmax()), match, cluster, [s for s in shares if s[2]])

    drawn = outline(whole, held[: whole.n_leaves], collapse=True)
    deepest = max((drawn.depth[node] for node in drawn.splits), default=0)
    step = min(_LEVEL, _MOST_WIDTH / max(deepest, 1))
    width = 10 + deepest * step + _LAST_LEVEL
    xs = dict.fromkeys(drawn.tips, width) | {node: 10 + drawn.depth[node] * step for node in drawn.splits}
    ys = {node: (row + 0.5) * ROW for node, row in drawn.row.items()}

    lineages = [each for each in result.biclusters if not each.row.cluster and each.row.role == "type"]
    # Nested nodes can match one bicluster, which then names the best of them.
    named = {
        node: match
        for node in drawn.splits
        if (match := matching(node, lineages)) and likeness[node, match.rank] == likeness[:, match.rank].max()
    }

    def split(node: int) -> Split:
        number = node - whole.n_leaves
        top, bottom = whole.children[number]
        path = f"M{xs[top]:.0f} {ys[top]:.0f}H{xs[node]:.0f}V{ys[bottom]:.0f}H{xs[bottom]:.0f}"
        p = p_text(whole.log_p[number] / np.log(10)) if whole.usable[number] else ""
        return Split(path, xs[node], ys[node], bool(whole.backed[number]), p, named.get(node))

    splits, tips = [split(node) for node in drawn.splits[::-1]], [tip(node, ys[node]) for node in drawn.tips]
    return Drawing(
        labels, trait, splits, tips, width, len(tips) * ROW, ys[len(under) - 1], int(whole.backed.sum())
    )
