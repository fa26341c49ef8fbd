"""Many settings on one matrix: their labels from one pass, and a score that needs no known classes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..matrix.columns import select_columns
from ..matrix.moments import GeneMoments
from ..matrix.protocol import Block, Matrix, dense_columns
from .result import UNASSIGNED, Discovery, Model, Options
from .run import METHODS

SCORED_SAMPLES = 5_000
SCORED_GENES = 2_000
_PRIOR_SAMPLES = 2  # with the gene's overall variance, so that a tiny cluster cannot look infinitely tight
_GENE_COST = 0.75  # times ln(samples x genes): naming the gene, and stating its mean and spread


class Outcome(NamedTuple):
    labels: np.ndarray
    n_biclusters: int


def discover_grid(
    method: str, matrix: Matrix, moments: GeneMoments, options: Options, sizes: Sequence[int]
) -> Iterator[Discovery]:
    """For each of `options.k` on its own, each minimum size. Phase 1 runs once for each k."""
    for k in options.k or ():
        yield from METHODS[method].discover_each(matrix, moments, replace(options, k=(k,)), sizes)


def assign_each(matrix: Matrix, models: Sequence[Model | None]) -> list[Outcome]:
    """What each model makes of all samples, from one pass over them."""
    blocks = list(matrix.map_blocks(partial(_assign_block, models), "Assigning samples"))
    outcomes = []
    for parts in zip(*blocks, strict=True):
        labels, in_use = zip(*parts, strict=True)
        outcomes.append(Outcome(np.concatenate(labels), int(np.any(in_use, axis=0).sum())))
    return outcomes


def score_each(matrix: Matrix, moments: GeneMoments, outcomes: Sequence[Outcome], seed: int) -> list[float]:
    """`bits_saved` of each labelling, all on the same samples and most variable genes."""
    n = matrix.shape[0]
    rows = np.sort(np.random.default_rng(seed).choice(n, min(n, SCORED_SAMPLES), replace=False))
    genes = np.argsort(-moments.variance, kind="stable")[:SCORED_GENES]
    genes = genes[moments.variance[genes] > 0]
    standard = (dense_columns(matrix.take(rows), genes) - moments.mean[genes]) / np.sqrt(
        moments.variance[genes]
    )
    return [bits_saved(standard, outcome.labels[rows]) for outcome in outcomes]


def bits_saved(standard: np.ndarray, labels: np.ndarray) -> float:
    """By how many bits a sample the labels shorten a description of the standardised values.

    Each cluster gets its own Gaussian in the genes where that pays for itself, and the labels are
    paid for too. Noise genes therefore count for nothing, and so does finding no cluster.
    """
    n, nats = len(labels), 0.0
    gene_cost = _GENE_COST * np.log(max(1, standard.size))
    for label, size in zip(*np.unique(labels, return_counts=True), strict=True):
        nats += size * np.log(size / n)
        if label == UNASSIGNED:
            continue
        values = standard[labels == label]
        count = np.count_nonzero(~np.isnan(values), axis=0)
        squares = np.nansum(values**2, axis=0)
        scatter = squares - np.nansum(values, axis=0) ** 2 / np.maximum(count, 1)
        variance = (scatter + _PRIOR_SAMPLES) / (count + _PRIOR_SAMPLES)
        gain = (squares - scatter / variance - count * np.log(variance)) / 2
        nats += np.maximum(gain - gene_cost, 0).sum()
    return float(nats / np.log(2) / n)


def _assign_block(
    models: Sequence[Model | None], block: Block, first_row: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each model, the labels, and which of its biclusters hold a sample."""
    parts = []
    for model in models:
        if model is None:
            parts.append((np.full(block.shape[0], UNASSIGNED, np.int32), np.zeros(0, bool)))
        else:
            assignment = model.assign(select_columns(block, model.genes))
            parts.append((assignment.labels, np.asarray(assignment.members.any(axis=0))))
    return parts
