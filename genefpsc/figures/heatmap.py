"""Which samples a heatmap shows, in which order, and how they share its columns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData

Z_LIMIT = 2.5
_FOCUS_SHARE = 0.2  # of the columns, at least, for each side of a single bicluster
_SMALL_SHARE = 0.02  # and for a cluster


class Columns(NamedTuple):
    """Samples from left to right. With many samples, a column is the mean of a few neighbours."""

    rows: np.ndarray  # the samples that are read
    starts: np.ndarray  # where each column starts among them
    breaks: np.ndarray  # the columns at which a new group starts
    note: str

    @property
    def faces(self) -> np.ndarray:
        """The one sample whose traits and membership a column shows."""
        return self.rows[(self.starts + np.append(self.starts[1:], len(self.rows))) // 2]

    def means(self, values: np.ndarray) -> np.ndarray:
        """Columns x genes, from the values of `rows`. NaN where a column has no value."""
        known = np.isfinite(values)
        sums = np.add.reduceat(np.where(known, values, 0), self.starts, dtype=float)
        counts = np.add.reduceat(known, self.starts, dtype=float)
        return sums / np.where(counts > 0, counts, np.nan)


class Samples:
    def __init__(self, adata: AnnData, key: str, most_columns: int) -> None:
        self._members, self._grades = slots.members(adata, key), slots.grades(adata, key)
        self._sizes, self._most_columns = self._members.sum(axis=0), most_columns
        self._labels = slots.labels(adata, key).cat.codes.to_numpy()
        self._is_label = (slots.table(adata, key, "biclusters")["cluster"] != "").to_numpy()

    def columns(
        self,
        everyone: np.ndarray,
        ranks: np.ndarray,
        depth: int,
        *,
        side: np.ndarray | None = None,
        order: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Columns:
        """By cluster, or by `side` for a single bicluster. A column has up to `depth` samples.

        Of too many, the first of `everyone` are taken. `order` sorts the rows of one group.
        """
        single, order = side is not None, order or partial(self._ordered, ranks=ranks)
        side = self._labels[everyone] if side is None else side
        crowded = len(everyone) > self._most_columns
        rare = self._rare(everyone, ranks) if crowded and not single else np.full(len(everyone), -1)
        _, first, group = np.unique(
            side.astype(int) * (len(ranks) + 1) + rare, return_index=True, return_inverse=True
        )
        sizes = widths = np.bincount(group)
        groups = np.split(everyone[np.argsort(group, kind="stable")], np.cumsum(sizes)[:-1])
        note = f"{len(everyone):,} samples"
        if crowded:
            fair = np.ceil(sizes / len(everyone) * self._most_columns).astype(int)
            least = self._most_columns * (_FOCUS_SHARE if single else min(_SMALL_SHARE, 0.5 / len(groups)))
            # A rare bicluster that lies in several clusters shares its room among them.
            part = np.where(rare[first] < 0, 1, sizes / np.bincount(rare + 1)[rare[first] + 1] / 2)
            widths = np.minimum(sizes, np.maximum(fair, (least * part).astype(int)))
            note += ", thinned at random" if (sizes > widths * depth).any() else ""
            note += f", up to {depth} to a column" if depth > 1 else ""
            note += "; small groups widened" if (widths > fair).any() else ""
        groups = [order(rows[: width * depth]) for rows, width in zip(groups, widths, strict=True)]
        firsts = np.cumsum([0, *map(len, groups)])
        starts = [firsts[i] + np.arange(width) * len(groups[i]) // width for i, width in enumerate(widths)]
        breaks = np.cumsum(widths)[:-1][side[first][1:] != side[first][:-1]]
        return Columns(np.concatenate(groups), np.concatenate(starts), breaks, note)

    def _rare(self, rows: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """For each row, which of the biclusters that are too small to see holds it, or -1."""
        rare = np.full(len(rows), -1)
        for number, rank in enumerate(ranks):
            if 0 < self._sizes[rank] < len(rows) * _SMALL_SHARE / 2 and not self._is_label[rank]:
                rare[self._members[rows, rank]] = number
        return rare

    def _ordered(self, rows: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """By label, and then so that each bicluster's members form few runs."""
        inside = self._members[np.ix_(rows, ranks)]
        share = inside.mean(axis=0)
        # The most even splits go first. In Gray-code order, runs join up across the splits before them.
        gray = np.logical_xor.accumulate(inside[:, np.argsort(np.abs(share - 0.5), kind="stable")], axis=1)
        grade = self._grades[rows, ranks[np.argmax(share)]] if len(ranks) else np.zeros(len(rows))
        return rows[np.lexsort((-grade, *~gray.T[::-1], self._labels[rows]))]
