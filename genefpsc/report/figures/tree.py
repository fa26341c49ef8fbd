"""The tree of types: its splits with their evidence, and what each tip holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...figures.tree import Branches, outline
from .._bicluster import Bicluster
from .._layers import Layer
from .._result import Result

ROW = 30  # pixels, as in the style sheet
_LEVEL, _MOST_WIDTH, _LAST_LEVEL = 58, 400, 64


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
    if "tree" not in result.model or not result.biclusters:
        return None
    branches = Branches(result.adata, result.key)
    whole, sizes, likeness = branches.tree, branches.sizes, branches.likeness
    held = branches.counts(labels.codes, len(labels.levels))
    clusters = branches.counts(result.labels.cat.codes.to_numpy(), len(result.labels.cat.categories))
    classes = branches.counts(trait.codes, len(trait.levels)) if trait else held[:, :0]

    def matching(node: int, among: Iterable[Bicluster], cluster: Bicluster | None = None) -> Bicluster | None:
        rank = branches.match(node, (each.rank for each in among), cluster.rank if cluster else None)
        return None if rank is None else result.biclusters[rank]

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

    drawn = outline(whole, held, collapse=True)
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
        return Split(
            path, xs[node], ys[node], bool(whole.backed[number]), branches.p_text(node), named.get(node)
        )

    splits, tips = [split(node) for node in drawn.splits[::-1]], [tip(node, ys[node]) for node in drawn.tips]
    return Drawing(
        labels, trait, splits, tips, width, len(tips) * ROW, ys[len(sizes) - 1], int(whole.backed.sum())
    )
