"""The tree of types: its splits with their evidence, and what each tip holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.tree import Tree
from ...get._findings import p_text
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

    def tip(node: int, y: float) -> Tip:
        cluster = (
            result.of_label.get(result.labels.cat.categories[clusters[node].argmax()])
            if sizes[node]
            else None
        )
        fits = [each for each in result.biclusters if likeness[node, each.rank] >= _MATCH]
        match = max(fits, key=lambda each: (each is cluster, likeness[node, each.rank]), default=None)
        shares = (
            zip(trait.levels, trait.colors, classes[node] / max(sizes[node], 1), strict=True) if trait else ()
        )
        return Tip(y, int(sizes[node]), int(held[node].argmax()), match, cluster, [s for s in shares if s[2]])

    depths = _open_splits(whole, held)
    deepest = max(depths.values(), default=0)
    step = min(_LEVEL, _MOST_WIDTH / max(deepest, 1))
    width = 10 + deepest * step + _LAST_LEVEL
    splits: list[Split] = []
    tips: list[Tip] = []

    def draw(node: int) -> tuple[float, float]:
        if node not in depths:
            tips.append(tip(node, (len(tips) + 0.5) * ROW))
            return width, tips[-1].y
        split = node - whole.n_leaves
        # A split stands on the line between its children's rows, where its p-value meets no other.
        top, y, bottom = draw(whole.children[split, 0]), len(tips) * ROW, draw(whole.children[split, 1])
        x = 10 + depths[node] * step
        p = p_text(whole.log_p[split] / np.log(10)) if whole.usable[split] else ""
        path = f"M{top[0]:.0f} {top[1]:.0f}H{x:.0f}V{bottom[1]:.0f}H{bottom[0]:.0f}"
        splits.append(Split(path, x, y, bool(whole.backed[split]), p))
        return x, y

    root = draw(len(under) - 1)[1]
    return Drawing(labels, trait, splits, tips, width, len(tips) * ROW, root)


def _open_splits(whole: Tree, held: np.ndarray) -> dict[int, int]:
    """The depth of each node that has a gap or several labels at or below it."""
    below = [{int(row.argmax())} if row.any() else set() for row in held[: whole.n_leaves]]
    is_open = [False] * whole.n_leaves
    for (main, apart), has_gap in zip(whole.children, whole.backed, strict=True):
        below.append(below[main] | below[apart])
        is_open.append(has_gap or len(below[-1]) > 1 or is_open[main] or is_open[apart])
    depths = {len(is_open) - 1: 0}
    for node in reversed(range(whole.n_leaves, len(is_open))):
        depths |= dict.fromkeys(whole.children[node - whole.n_leaves].tolist(), depths[node] + 1)
    return {node: depth for node, depth in depths.items() if is_open[node]}
