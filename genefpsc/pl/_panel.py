"""What a heatmap shows, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb

from ..figures.heatmap import Columns, Samples
from ..io import with_values
from ..matrix.gate import fetch
from ..store import sample_traits, slots
from ..store.names import leading_genes
from ..store.scope import compared_samples
from ..tl._statistics import explained_by_levels
from . import _colors
from ._keys import MOST_SWATCHES, Gradient, Swatches

if TYPE_CHECKING:
    from anndata import AnnData

CMAP = "RdBu_r"
MOST_TRAITS = 4
_ROWS_TO_JUDGE = 20_000
_DOWN_WEIGHT = 3


class Bar(NamedTuple):
    colors: np.ndarray  # columns x RGB
    key: Swatches | Gradient


class Block(NamedTuple):
    name: str
    color: str
    inside: np.ndarray  # for each column
    genes: list[str]
    z: np.ndarray  # genes x columns


class Panel(NamedTuple):
    columns: Columns
    bars: list[Bar]
    blocks: list[Block]


def paint(values: np.ndarray, cmap: str, low: float, high: float) -> np.ndarray:
    scaled = (values - low) / (high - low or 1)
    return mpl.colormaps[cmap].with_extremes(bad=_colors.UNASSIGNED)(scaled)[..., :3]


def strip(color: str, inside: np.ndarray) -> np.ndarray:
    """One row of pixels that marks a bicluster's samples."""
    return np.where(inside[None, :, None], to_rgb(color), to_rgb(_colors.MISSING))


class Sheet:
    """Lays out any number of heatmaps of one result."""

    def __init__(
        self, adata: AnnData, key: str, traits: str | Sequence[str] | None, most_columns: int
    ) -> None:
        self.adata, self.key = adata, key
        self.names = slots.table(adata, key, "biclusters").index
        self.members = slots.members(adata, key)
        self.sizes = self.members.sum(axis=0)
        self.colors = _colors.bicluster_colors(adata, key)
        self._samples = Samples(adata, key, most_columns)
        # One order of preference for every heatmap, so that they read mostly the same samples.
        self._shuffled = np.random.default_rng(0).permutation(adata.n_obs)
        named = {
            name: sample_traits.read_trait(adata, name)
            for name in sample_traits.as_names(traits)
            if name != key
        }
        self.traits = (
            _telling_traits(adata, self.members, self._shuffled[:_ROWS_TO_JUDGE]) if traits is None else named
        )
        self._cluster_bar = (
            sample_traits.read_levels(adata, key),
            Swatches("cluster", _colors.cluster_colors(adata, key)),
        )

    def columns(self, names: Sequence[str], depth: int = 1) -> Columns:
        """By cluster, or for a single bicluster its members first. A column has up to `depth` samples."""
        ranks = self.names.get_indexer(names)
        everyone = self._shuffled[compared_samples(self.adata, self.key, names)[self._shuffled]]
        side = ~self.members[everyone, ranks[0]] if len(names) == 1 else None
        return self._samples.columns(everyone, ranks, depth, side=side)

    def bars(self, columns: Columns) -> list[Bar]:
        faces = columns.faces
        bars = [_categorical_bar(self._cluster_bar[0].iloc[faces], self._cluster_bar[1])]
        levels = {
            name: own.cat.categories for name, own in self.traits.items() if sample_traits.is_categorical(own)
        }
        colors = _colors.trait_colors(self.adata, levels, self._cluster_bar[1].colors.values())
        cmaps = cycle(_colors.NUMERIC_MAPS)
        for name, trait in self.traits.items():
            if name in colors:
                bars.append(_categorical_bar(trait.iloc[faces], Swatches(str(name), colors[name])))
            else:
                cmap = next(cmaps)
                low, high = trait.quantile([0.01, 0.99] if len(trait) > 200 else [0, 1])
                bars.append(
                    Bar(paint(trait.to_numpy()[faces], cmap, low, high), Gradient(str(name), cmap, low, high))
                )
        return bars

    def panels(
        self, wanted: Sequence[tuple[Sequence[str], int]], gene_symbols: str | None, depth: int
    ) -> list[Panel]:
        """A heatmap for each (biclusters, genes of each), from one read of the matrix."""
        most = _DOWN_WEIGHT * max(count for _, count in wanted)
        leading = leading_genes(self.adata, self.key, most, gene_symbols, measured=True)
        listed = dict(tuple(leading.groupby("bicluster")))
        columns = [self.columns(names, depth) for names, _ in wanted]
        chosen = [
            {name: _top_genes(listed.get(name), count, markers=len(names) > 1) for name in names}
            for names, count in wanted
        ]
        genes = pd.Index([gene for each in chosen for own in each.values() for gene in own]).unique()
        rows = np.unique(np.concatenate([each.rows for each in columns]))
        values = fetch(with_values(self.adata), self.key, rows=rows, genes=list(genes))
        shown = dict(zip(leading["gene"], leading["symbol"], strict=True))

        def block(name: str, own: list[str], each: Columns) -> Block:
            part = values[np.ix_(np.searchsorted(rows, each.rows), genes.get_indexer(own))]
            inside = self.members[each.faces, self.names.get_loc(name)]
            return Block(
                name, self.colors[name], inside, [shown[gene] for gene in own], _z_scores(part, each).T
            )

        return [
            Panel(each, self.bars(each), [block(name, own, each) for name, own in blocks.items()])
            for each, blocks in zip(columns, chosen, strict=True)
        ]


def _top_genes(genes: pd.DataFrame | None, count: int, *, markers: bool) -> list[str]:
    """The strongest, with those that are up above those that are down."""
    if genes is None:
        return []
    # Among few rows, genes that are up say more: two opposite clusters would else show the same ones.
    place = np.arange(1, len(genes) + 1) * np.where(markers & (genes["direction"] != "up"), _DOWN_WEIGHT, 1)
    top = genes.iloc[np.argsort(place, kind="stable")[:count]]
    return list(
        top["gene"].iloc[np.argsort(top["direction"].map({"up": 0, "tight": 1, "down": 2}), kind="stable")]
    )


def _z_scores(values: np.ndarray, columns: Columns) -> np.ndarray:
    means = pd.DataFrame(columns.means(values))
    spread = means.std(ddof=0)
    return ((means - means.mean()) / spread.where(spread > 0, 1)).to_numpy()


def _categorical_bar(trait: pd.Series, key: Swatches) -> Bar:
    table = np.array(
        [to_rgb(color) for color in (*map(key.colors.__getitem__, trait.cat.categories), _colors.MISSING)]
    )
    occurring = set(trait.dropna())
    colors = {level: color for level, color in key.colors.items() if level in occurring}
    if trait.isna().any():
        colors.setdefault("missing", _colors.MISSING)
    return Bar(table[trait.cat.codes.to_numpy()], Swatches(key.title, colors))


def _telling_traits(adata: AnnData, members: np.ndarray, rows: np.ndarray) -> dict[str, pd.Series]:
    """The few categorical traits that best explain some bicluster among `rows`, in the order of `obs`."""
    distinct: dict[str, pd.Series] = {}
    for name, trait in reversed(sample_traits.default_traits(adata).items()):
        few_levels = sample_traits.is_categorical(trait) and len(trait.cat.categories) <= MOST_SWATCHES
        if few_levels and not any(trait.equals(other) for other in distinct.values()):
            distinct[name] = trait

    def explained(name: str) -> float:
        known = rows[distinct[name].notna().to_numpy()[rows]]
        codes = pd.factorize(distinct[name].cat.codes.to_numpy()[known])[0]
        sizes = np.bincount(codes)
        hits = (np.bincount(codes[inside], minlength=len(sizes)) for inside in members[known].T)
        return max(
            (explained_by_levels(each, sizes) for each in hits if 0 < each.sum() < len(known)), default=0
        )

    best = sorted(distinct, key=explained, reverse=True)[:MOST_TRAITS]
    return {name: trait for name, trait in reversed(distinct.items()) if name in best}
