"""How the published method assigns samples: by the patterns that their base clusters match."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...kernels.kmeans import nearest_centers
from ...matrix.protocol import Block
from ..base_clusters import dense_batches
from ..design import NO_DESIGN, Design
from ..result import UNASSIGNED, Assignment

_CELLS = 4_000_000  # samples x subspaces, labelled at a time


@dataclass(frozen=True)
class PaperModel:
    genes: np.ndarray
    subspaces: np.ndarray  # rows of positions in `genes`
    centers: np.ndarray  # subspaces x k x subspace_dim, in multiples of `unit`
    unit: np.ndarray  # one float32
    items: np.ndarray  # (subspace, base cluster) rows: all patterns, end to end
    bounds: np.ndarray  # pattern p is items[bounds[p] : bounds[p + 1]]
    clusters: np.ndarray  # the patterns that are labels. A sample takes the first that it holds.

    def assign(self, block: Block, design: Design = NO_DESIGN) -> Assignment:
        step = max(1, _CELLS // len(self.subspaces))
        starts = range(0, max(1, block.shape[0]), step)
        parts = [self.match(self._base_labels(block[start : start + step])) for start in starts]
        return Assignment(*map(np.concatenate, zip(*parts, strict=True)))

    def match(self, base_labels: np.ndarray) -> Assignment:
        """From subspaces x samples of base clusters. A grade is the share of a pattern that is held."""
        lengths = np.diff(self.bounds)
        held = np.empty((base_labels.shape[1], len(lengths)), np.float32)
        for p, items in enumerate(np.split(self.items, self.bounds[1:-1])):
            matches = base_labels[items[:, 0]] == items[:, 1:].astype(np.int16)
            held[:, p] = matches.sum(axis=0, dtype=np.int32)
        members = held == lengths
        labels = np.full(len(held), UNASSIGNED, np.int32)
        for p in self.clusters[::-1]:
            labels[members[:, p]] = p
        grades = held / lengths.astype(np.float32)
        return Assignment(members, grades, labels, np.full_like(labels, UNASSIGNED), grades.copy())

    def _base_labels(self, block: Block) -> np.ndarray:
        labels = np.empty((len(self.subspaces), block.shape[0]), np.int16)
        for batch, columns, rows in dense_batches(block, self.subspaces, len(self.subspaces)):
            with np.errstate(over="ignore"):
                labels[batch] = nearest_centers(columns / self.unit, rows, self.centers[batch])
        return labels

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(**{field.name: np.asarray(arrays[field.name]) for field in fields(cls)})
