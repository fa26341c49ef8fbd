"""Heatmaps as tiny images, a pixel a cell, with their names as text that a browser can search."""

from __future__ import annotations

import base64
import io
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from .. import _colors
from .._bicluster import Bicluster
from .._excerpt import Excerpt
from .._layers import Layer
from .histogram import Scores

Z_LIMIT = 2.5
_SHADES = _colors.ramp(_colors.DIVERGING, 33)  # finer only makes the file larger
_COLUMNS, _SAMPLES_IN_A_COLUMN = 240, 6
_LEAST_SHARE = 0.25  # of the columns, for each side of a bicluster
_ROWS_IN_ALL = 56


class Block(NamedTuple):
    bicluster: Bicluster
    genes: list[Any]
    strip: str  # marks its samples
    image: str


class Heatmap(NamedTuple):
    bars: list[tuple[Layer, str]]
    blocks: list[Block]
    is_thinned: bool


def of_one(
    excerpt: Excerpt, bicluster: Bicluster, scored: Scores, bars: list[Layer], n_genes: int
) -> Heatmap:
    """The other samples and then its own, each by rising score as in the histogram."""
    sides = excerpt.sides[bicluster]
    widths = _widths(np.array([sides.n_outside, sides.n_inside]), _LEAST_SHARE)
    parts = []
    for rows, score, width in zip((sides.outside, sides.inside), scored[1::-1], widths, strict=True):
        parts.append(rows[np.argsort(score[: width * _SAMPLES_IN_A_COLUMN], kind="stable")])
    genes = sorted(excerpt.genes_of(bicluster)[:n_genes], key=lambda gene: gene.direction != "up")
    return _heatmap(excerpt, parts, widths, {bicluster: genes}, bars)


def of_several(excerpt: Excerpt, biclusters: list[Bicluster], bars: list[Layer]) -> Heatmap:
    """The samples by cluster, which the first bar has, and then by which biclusters hold them."""
    rows, labels = excerpt.shuffled[np.isin(excerpt.shuffled, excerpt.rows)], bars[0].codes
    codes, sizes = np.unique(labels[rows], return_counts=True)
    widths = _widths(sizes, min(0.02, 0.5 / len(sizes)))
    parts = []
    for code, width in zip(codes, widths, strict=True):
        own = rows[labels[rows] == code][: width * _SAMPLES_IN_A_COLUMN]
        held = excerpt.result.members[np.ix_(own, [each.rank for each in reversed(biclusters)])]
        parts.append(own[np.lexsort(~held.T)])
    count = int(np.clip(_ROWS_IN_ALL // len(biclusters), 3, 8))
    genes = {
        each: [gene for gene in each.markers(count) if gene.gene in excerpt.genes] for each in biclusters
    }
    return _heatmap(excerpt, parts, widths, genes, bars)


def _widths(sizes: np.ndarray, least_share: float) -> np.ndarray:
    if sizes.sum() <= _COLUMNS:
        return sizes
    return np.minimum(sizes, np.ceil(_COLUMNS * np.maximum(sizes / sizes.sum(), least_share)).astype(int))


def _heatmap(
    excerpt: Excerpt,
    parts: list[np.ndarray],
    widths: np.ndarray,
    genes: dict[Bicluster, list[Any]],
    bars: list[Layer],
) -> Heatmap:
    """Each part of the rows fills its width. A column has its samples' mean, and the traits of one."""
    rows, firsts = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
    starts = np.concatenate([firsts[i] + np.arange(n) * len(parts[i]) // n for i, n in enumerate(widths)])
    faces = rows[starts]

    def block(bicluster: Bicluster, own: list[Any]) -> Block:
        z = excerpt.take(rows, [gene.gene for gene in own])
        counts = np.add.reduceat(~np.isnan(z), starts, dtype=int)
        means = np.add.reduceat(np.nan_to_num(z), starts) / np.maximum(counts, 1)
        shades = np.rint((np.clip(means / Z_LIMIT, -1, 1) + 1) / 2 * (len(_SHADES) - 1))
        strip = _png(
            excerpt.result.members[faces, bicluster.rank][None] - 1, [bicluster.color], _colors.MISSING
        )
        return Block(bicluster, own, strip, _png(np.where(counts, shades, -1).T, _SHADES, _colors.UNASSIGNED))

    return Heatmap(
        [(bar, _png(bar.codes[faces][None], bar.colors, _colors.MISSING)) for bar in bars],
        [block(bicluster, own) for bicluster, own in genes.items() if own],
        is_thinned=len(starts) < len(rows),
    )


def _png(codes: np.ndarray, colors: list[str], missing: str) -> str:
    """A data URI. Code -1 is missing, and more colours than a palette holds come round again."""
    pixels = np.where(codes < 0, 0, codes.astype(int) % 255 + 1).astype(np.uint8)
    image, buffer = Image.fromarray(np.ascontiguousarray(pixels)), io.BytesIO()
    image.putpalette(bytes.fromhex("".join(color[1:] for color in (missing, *colors[:255]))))
    image.save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
