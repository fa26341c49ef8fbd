"""Heatmaps as tiny images, a pixel a cell, with their names as text that a browser can search."""

from __future__ import annotations

import base64
import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from PIL import Image

from ...figures.heatmap import Z_LIMIT, Columns
from .. import _colors
from .._bicluster import Bicluster
from .._excerpt import Excerpt
from .._layers import Layer
from .histogram import Scores

_SHADES = _colors.ramp(_colors.DIVERGING, 33)  # finer only makes the file larger
_SAMPLES_IN_A_COLUMN = 6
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
    rows = np.concatenate(sides[:2])
    score = pd.Series(np.concatenate(scored[:2]), rows)
    columns = excerpt.samples.columns(
        rows,
        np.array([bicluster.rank]),
        _SAMPLES_IN_A_COLUMN,
        side=np.arange(len(rows)) < len(sides.inside),
        order=lambda own: own[np.argsort(score.loc[own].to_numpy(), kind="stable")],
    )
    genes = sorted(excerpt.genes_of(bicluster)[:n_genes], key=lambda gene: gene.direction != "up")
    return _heatmap(excerpt, columns, {bicluster: genes}, bars)


def of_several(excerpt: Excerpt, biclusters: list[Bicluster], bars: list[Layer]) -> Heatmap:
    """The samples by cluster, and then by which biclusters hold them."""
    rows = excerpt.shuffled[np.isin(excerpt.shuffled, excerpt.rows)]
    ranks = np.array([each.rank for each in biclusters])
    columns = excerpt.samples.columns(rows, ranks, _SAMPLES_IN_A_COLUMN)
    count = int(np.clip(_ROWS_IN_ALL // len(biclusters), 3, 8))
    genes = {
        each: [gene for gene in each.markers(count) if gene.gene in excerpt.genes] for each in biclusters
    }
    return _heatmap(excerpt, columns, genes, bars)


def _heatmap(
    excerpt: Excerpt, columns: Columns, genes: dict[Bicluster, list[Any]], bars: list[Layer]
) -> Heatmap:
    faces = columns.faces

    def block(bicluster: Bicluster, own: list[Any]) -> Block:
        means = columns.means(excerpt.take(columns.rows, [gene.gene for gene in own]))
        shades = np.rint((np.clip(means / Z_LIMIT, -1, 1) + 1) / 2 * (len(_SHADES) - 1))
        strip = _png(
            excerpt.result.members[faces, bicluster.rank][None] - 1, [bicluster.color], _colors.MISSING
        )
        return Block(
            bicluster, own, strip, _png(np.nan_to_num(shades, nan=-1).T, _SHADES, _colors.UNASSIGNED)
        )

    return Heatmap(
        [(bar, _png(bar.codes[faces][None], bar.colors, _colors.MISSING)) for bar in bars],
        [block(bicluster, own) for bicluster, own in genes.items() if own],
        is_thinned=len(faces) < len(columns.rows),
    )


def _png(codes: np.ndarray, colors: list[str], missing: str) -> str:
    """A data URI. Code -1 is missing, and more colours than a palette holds come round again."""
    pixels = np.where(codes < 0, 0, codes.astype(int) % 255 + 1).astype(np.uint8)
    image, buffer = Image.fromarray(np.ascontiguousarray(pixels)), io.BytesIO()
    image.putpalette(bytes.fromhex("".join(color[1:] for color in (missing, *colors[:255]))))
    image.save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
