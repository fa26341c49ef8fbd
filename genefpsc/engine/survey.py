"""The last pass: assign every sample, and sum each bicluster's genes over its members."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..matrix.columns import select_columns
from ..matrix.protocol import Block, Matrix
from ..matrix.sums import sum_blocks
from .design import NO_DESIGN, Design
from .result import UNASSIGNED, Assignment, Discovery, Model


class Survey(NamedTuple):
    assignment: Assignment
    sums: list[np.ndarray]  # for each bicluster, (observed, sum, sum of squares) inside x its genes


def survey(matrix: Matrix, discovery: Discovery, design: Design = NO_DESIGN) -> Survey:
    genes = [np.asarray(bicluster.genes) for bicluster in discovery.biclusters]
    assignment = no_assignment(matrix.shape[0], len(genes))
    if not genes:
        return Survey(assignment, [])
    task = _SurveyTask(discovery.model, discovery.assignment, genes, design)
    sums = np.zeros((3, sum(map(len, genes))))
    for first_row, part, part_sums in matrix.map_blocks(task, "Assigning samples"):
        _put(assignment, first_row, part)
        sums += part_sums
    return Survey(assignment, np.split(sums, np.cumsum([len(own) for own in genes[:-1]], dtype=int), axis=1))


def assign_all(matrix: Matrix, model: Model, n_biclusters: int, design: Design = NO_DESIGN) -> Assignment:
    """The same assignment without the sums, for a matrix of just the model's genes."""
    assignment = no_assignment(matrix.shape[0], n_biclusters)
    for first_row, part in matrix.map_blocks(partial(_assign, model, design), "Assigning samples"):
        _put(assignment, first_row, part)
    return assignment


def no_assignment(n_samples: int, n_biclusters: int) -> Assignment:
    shape = (n_samples, n_biclusters)
    labels, leaves = np.full((2, n_samples), UNASSIGNED, np.int32)
    return Assignment(
        np.zeros(shape, bool), np.zeros(shape, np.float32), labels, leaves, np.zeros(shape, np.float32)
    )


def keep_biclusters(assignment: Assignment, kept: np.ndarray) -> Assignment:
    """Only the biclusters with the numbers `kept`, in that order. The others' samples lose their label."""
    n_biclusters = assignment.members.shape[1]
    if np.array_equal(kept, np.arange(n_biclusters)):
        return assignment
    renumbered = np.full(n_biclusters + 1, UNASSIGNED, np.int32)  # UNASSIGNED indexes the last
    renumbered[kept] = np.arange(len(kept))
    members, grades, labels, leaves, scores = assignment
    members, grades, scores = (array.take(kept, axis=1) for array in (members, grades, scores))
    return Assignment(members, grades, renumbered[labels], leaves, scores)


def _put(whole: Assignment, first_row: int, part: Iterable[np.ndarray]) -> None:
    for target, values in zip(whole, part, strict=True):
        target[first_row : first_row + len(values)] = values


def _assign(model: Model, design: Design, block: Block, first_row: int) -> tuple[int, Assignment]:
    if np.isinf(block if isinstance(block, np.ndarray) else block.data).any():
        raise ValueError("The matrix holds infinite values. Set them to NaN, which counts as missing.")
    return first_row, model.assign(block, design.of_block(block, first_row))


@dataclass(frozen=True)
class _SurveyTask:
    model: Model | None
    assignment: Assignment | None
    genes: list[np.ndarray]  # of each bicluster
    design: Design

    def __call__(self, block: Block, first_row: int) -> tuple[int, Assignment, np.ndarray]:
        if self.assignment is not None:
            part = Assignment(*(array[first_row : first_row + block.shape[0]] for array in self.assignment))
        else:
            assert self.model is not None
            read = select_columns(block, self.model.genes)
            part = self.model.assign(read, self.design.of_block(block, first_row))
        return first_row, part, sum_blocks(block, part.members, self.genes)
