"""Assigns a sample to the biclusters, to a leaf of the tree and to a label."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from ...matrix.protocol import Block
from ..design import NO_DESIGN, Design
from ..result import UNASSIGNED, Assignment
from .leaves import Leaves, first_holder, leads, level_keys, level_numbers
from .rules import Rules, without_values

NO_RULE = -1
STEEPNESS = 6.0  # a typical member's grade is 0.95


@dataclass(frozen=True)
class RefinedModel:
    """A pattern holds the samples that pass its rule. A node holds those that one of its leaves wins."""

    rules: Rules
    leaves: Leaves
    axes: np.ndarray  # the rules that give a sample's coordinates
    anchors: np.ndarray  # the first of these rules that a sample passes is its home
    states: np.ndarray  # the rules that, with its batch, give its level
    batch_levels: np.ndarray
    level_keys: np.ndarray
    biclusters: np.ndarray  # each bicluster's rule, or NO_RULE for a node
    nodes: np.ndarray  # those nodes x leaves
    node_gaps: np.ndarray  # between the typical leads inside and outside
    label_order: np.ndarray  # a sample's label is the first of these biclusters that holds it
    leaf_means: np.ndarray  # leaves x genes, against which a new batch is measured; empty without batches
    # Each bicluster's own rule, which gives its score. Before format 3, a node's lead stands in.
    score_rules: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    # Where the tree grew in the user's embedding, `axes` only estimate these: (its columns + 1) x axes.
    embedding_axes: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def genes(self) -> np.ndarray:
        return self.rules.genes

    def assign(self, block: Block, design: Design = NO_DESIGN) -> Assignment:
        batches, by_rule = design.batch_numbers(block.shape[0]), self.rules.scores(block, design)
        scores, leaves = by_rule.take(self.biclusters, axis=1), np.full(len(by_rule), UNASSIGNED, np.int32)
        if len(self.leaves.homes):
            keys = level_keys(self.batch_levels[batches], by_rule[:, self.states] > 0)
            homes = first_holder(by_rule[:, self.anchors] > 0)
            points = by_rule.take(self.axes, axis=1)
            if design.embedding is not None:
                points = self.points_of(design.embedding).astype(points.dtype)
            votes = self.leaves.votes(points, level_numbers(keys, self.level_keys), homes)
            leaves[:] = votes.argmax(axis=1)
            scores[:, self.biclusters == NO_RULE] = leads(votes, leaves, self.nodes) / self.node_gaps.astype(
                votes.dtype
            )
        empty = without_values(block)
        scores[empty], leaves[empty] = -np.inf, UNASSIGNED
        members, labels = scores > 0, np.full(len(scores), UNASSIGNED, np.int32)
        for bicluster in self.label_order[::-1]:
            labels[members[:, bicluster]] = bicluster
        with np.errstate(over="ignore", under="ignore"):
            grades = 1 / (1 + np.exp(-STEEPNESS * scores.astype(np.float32)))
        if len(self.score_rules):
            scores = by_rule.take(self.score_rules, axis=1)
        scores = np.nan_to_num(scores.astype(np.float32), copy=False, posinf=1, neginf=-1)
        scores[empty] = np.nan
        return Assignment(members, grades, labels, leaves, scores)

    def points_of(self, embedding: np.ndarray) -> np.ndarray:
        """Not by BLAS, whose last bits depend on the block of rows."""
        return np.asarray(
            np.einsum("ij,jk->ik", embedding, self.embedding_axes[:-1]) + self.embedding_axes[-1]
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        own = {part.name: getattr(self, part.name) for part in fields(self)}
        return own.pop("rules")._asdict() | own.pop("leaves")._asdict() | own  # type: ignore[no-any-return]

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        rest = {name: np.asarray(values) for name, values in arrays.items()}
        rules, leaves = (
            kind(**{name: rest.pop(name) for name in kind._fields if name in rest})
            for kind in (Rules, Leaves)
        )
        return cls(rules, leaves, **rest)  # type: ignore[arg-type]
