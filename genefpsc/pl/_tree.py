"""Phase 2: the tree of patterns, and where a branch is cut."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from matplotlib.ticker import MaxNLocator

from ..store import slots
from ..store.symbols import display_names
from ._canvas import (
    FAINT,
    INK,
    MUTED,
    NORMAL,
    NOTHING_FOUND,
    SMALL,
    Biclusters,
    Canvas,
    Save,
    captions,
    choose_biclusters,
    describe,
    documented,
    inches,
    joined,
    legend,
    literal,
    one_bicluster,
    selection_note,
    width_in_points,
)
from ._colors import accent, bicluster_colors

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MOST_LEVELS = 4
_BOX_POINTS = 85
_ROOT = 0.3  # its place; the boxes stand at 1, 2, ...


@dataclass
class _Node:
    """A run of items that the same branches share."""

    items: list[tuple[str, int]] = field(default_factory=list)  # each one's genes and support
    children: dict[tuple[int, ...], _Node] = field(default_factory=dict)
    ends: list[str] = field(default_factory=list)  # the biclusters whose pattern stops here

    def compress(self) -> None:
        for child in self.children.values():
            while len(child.children) == 1 and not child.ends:
                (only,) = child.children.values()
                child.items += only.items
                child.children, child.ends = only.children, only.ends
            child.compress()

    def levels(self, most: int) -> int:
        return min(len(self.items), most) + max(
            (child.levels(most) for child in self.children.values()), default=0
        )

    def boxes(self, most: int) -> list[tuple[str, str]]:
        """The last box stands for all the items that find no room."""
        boxes = [(genes, f"n = {support:,}") for genes, support in self.items[:most]]
        if (folded := len(self.items) - most) > 0:
            boxes[-1] = boxes[-1][0], f"+ {folded:,} more, n = {self.items[-1][1]:,}"
        return boxes


def _is_published(adata: AnnData, key: str) -> bool:
    return bool(slots.entry(adata, key, "params")["method"] == "paper")


def _grow(adata: AnnData, key: str, names: list[str], gene_symbols: str | None) -> _Node:
    patterns = slots.table(adata, key, "patterns").query("bicluster in @names")
    patterns = patterns.assign(gene=display_names(adata, patterns["gene"], gene_symbols))
    paths: dict[str, dict[tuple[int, ...], list[Any]]] = {name: {} for name in names}
    for row in patterns.itertuples():
        paths[row.bicluster].setdefault((row.subspace, row.k, row.base_cluster), []).append(row)
    root = _Node()
    for name, path in paths.items():
        node = root
        for item, rows in path.items():
            genes = ", ".join(literal(row.gene, 12) for row in rows[:2]) + ", …" * (len(rows) > 2)
            node = node.children.setdefault(item, _Node([(genes, rows[0].support)]))
        node.ends.append(name)
    root.compress()
    return root


@documented
def tree(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    gene_symbols: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """The branches of the FP-tree that became biclusters, from the root on the left.

    A box is a base cluster: the genes of its subspace, and the number of searched samples that hold
    it and all before it. Long runs are folded, and each leaf says how many items the knee cut off.

    The default method fits its branches afterwards: they describe its biclusters, and do not show how
    those were found. For the tree of clusters, see `pl.hierarchy`.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    biclusters
        Names or labels. By default up to 12.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    {shared}
    """
    canvas, names = Canvas(ax, show, save), choose_biclusters(adata, key, biclusters, 12)
    if not names:
        return canvas.message(NOTHING_FOUND)
    root, colors = _grow(adata, key, names, gene_symbols), bicluster_colors(adata, key)
    pruned = slots.table(adata, key, "branches").query("not kept")["bicluster"].value_counts()
    room = _MOST_LEVELS if ax is None else min(_MOST_LEVELS, int(width_in_points(ax) / _BOX_POINTS) - 1)
    most = next((most for most in range(room, 1, -1) if root.levels(most) <= room), 1)
    boxes: list[tuple[float, float, str, str]] = []
    edges: list[tuple[float, float, float, float]] = []
    leaves: list[tuple[str, float]] = []

    def place(node: _Node, before: int) -> float:
        """Lays out a node whose parent ends at level `before`, and gives its row."""
        own = node.boxes(most)
        last = before + len(own)
        rows = [float(len(leaves) + number) for number in range(len(node.ends))]
        leaves.extend((name, last) for name in node.ends)
        rows += [place(child, last) for child in node.children.values()]
        row = (rows[0] + rows[-1]) / 2
        edges.extend((last or _ROOT, row, last + 1, target) for target in rows)
        edges.extend((level, row, level + 1, row) for level in range(before + 1, last))
        boxes.extend((before + 1 + number, row, *box) for number, box in enumerate(own))
        return row

    root_row, end = place(root, 0), root.levels(most) + 1
    step = max(0.75, inches(text for box in boxes for text in box[2:]) * 0.9 + 0.3)
    shown = captions(adata, key)
    name_width = max(18, 90 * inches(shown[name] for name in names))  # points
    ax = canvas.axes(0.75 + name_width / 72 + step * (end - _ROOT), 0.5 + 0.37 * len(leaves))
    for left, row, right, target in edges:
        bend = right - 0.5
        ax.plot([left, bend, bend, right], [row, row, target, target], color=MUTED, lw=0.7, zorder=1)
    frame = {"boxstyle": "round,pad=0.3", "fc": "#f4f6f8", "ec": "#aab2bb", "lw": 0.6}
    for level, row, text, support in boxes:
        ax.text(
            level,
            row,
            f"{text}\n{support}",
            ha="center",
            va="center",
            size=SMALL - 1,
            color=INK,
            bbox=frame,
        )
    ax.plot(_ROOT, root_row, "o", color=INK, ms=5, clip_on=False)
    for row, (name, last) in enumerate(leaves):
        ax.plot([last + 1, end], [row, row], color=MUTED, lw=0.7, zorder=1)
        ax.plot(end, row, "o", color=colors[name], ms=6.5, clip_on=False)
        cut = f"  ({pruned[name]:,} pruned)" if name in pruned else ""
        ax.annotate(
            shown[name],
            (end, row),
            (6, 0),
            textcoords="offset points",
            va="center",
            size=NORMAL,
            weight="bold",
        )
        ax.annotate(
            cut,
            (end, row),
            (6 + name_width, 0),
            textcoords="offset points",
            va="center",
            size=SMALL - 1,
            color=MUTED,
        )
    ax.set(xlim=(_ROOT - 0.05, end), ylim=(len(leaves) - 0.5, -0.5), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    notes = (
        selection_note(adata, key, names),
        "" if _is_published(adata, key) else "branches fitted afterwards",
    )
    ax.set_xlabel(joined(*notes), size=SMALL, color=MUTED)
    return canvas.finish(ax)


@documented
def knee(
    adata: AnnData,
    bicluster: str | int | None = None,
    *,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """A bicluster's branch, item by item, and the knee after which it is pruned.

    The curve is the support for the published method, and each item's evidence for the refined one.
    The refined method fits the branch afterwards, to describe a bicluster that it has already found.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    bicluster
        A name or a label. By default the best.
    {shared}
    """
    canvas, name = Canvas(ax, show, save), one_bicluster(adata, key, bicluster)
    if name is None:
        return canvas.message(NOTHING_FOUND)
    branch = slots.table(adata, key, "branches").query("bicluster == @name")
    if branch.empty:
        return canvas.message(f"{name} has no branch.")
    kept, cut = branch[branch["kept"]], branch[~branch["kept"]]
    ax, color = canvas.axes(3.6, 2.6), accent(adata, key, name)
    size = 4 if len(branch) <= 40 else 0
    ax.plot(branch["depth"], branch["value"], color=FAINT, lw=1.3)
    entries: dict[str, Any] = {}
    (entries[f"kept ({len(kept):,})"],) = ax.plot(
        kept["depth"], kept["value"], "o-", color=color, ms=size, lw=1.4
    )
    if len(cut):
        (entries[f"pruned ({len(cut):,})"],) = ax.plot(
            cut["depth"], cut["value"], "o-", color="#a6a6a6", mfc="white", ms=size, lw=1.3
        )
        entries["knee"] = ax.axvline(len(kept), color=MUTED, lw=0.7, ls="--", zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.set_ylim(min(0, branch["value"].min()), 1.08 * branch["value"].max() or 1)
    published = _is_published(adata, key)
    title = (
        f"{captions(adata, key)[name]}: its branch"
        + ", fitted afterwards" * (not published)
        + ", kept whole" * cut.empty
    )
    describe(ax, title=title, x="depth", y="support (samples)" if published else "evidence (nats)")
    legend(ax, entries, loc="best")
    return canvas.finish(ax)
