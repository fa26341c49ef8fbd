"""Offsets for batches that a model has not seen, from the types that it knows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...matrix.protocol import Matrix, dense_columns
from ..design import Design
from ..labels import indicator
from .model import RefinedModel

ROWS_IN_ALL, ROWS_A_BATCH = 20_000, (30, 500)  # that are read: enough for a mean, whatever the data's size
ROWS_AT_ONCE = 2000
ROUNDS = 4


def refit_batches(
    model: RefinedModel, matrix: Matrix, columns: np.ndarray, design: Design, known: np.ndarray
) -> RefinedModel:
    """The model for the batches of `matrix`, whose `columns` are its genes.

    `known` has each batch's number in the model, or -1 for one whose offsets are to be estimated.
    """
    batches = design.batch_numbers(matrix.shape[0])
    offsets, new = model.rules.offsets[known], np.flatnonzero(known < 0)
    model = replace(model, batch_levels=np.where(known < 0, 0, model.batch_levels[known]))
    if len(new):
        count, order = (
            int(np.clip(ROWS_IN_ALL // len(new), *ROWS_A_BATCH)),
            np.argsort(batches, kind="stable"),
        )
        by_batch = np.split(order, np.cumsum(np.bincount(batches, minlength=len(known)))[:-1])
        chosen = [by_batch[batch][:: max(1, -(-len(by_batch[batch]) // count))] for batch in new]
        rows = np.sort(np.concatenate(chosen))
        block, step = matrix.take(rows), max(1, ROWS_AT_ONCE // count)
        for start in range(0, len(new), step):
            part = chosen[start : start + step]
            own_rows = np.concatenate(part)
            values, own = dense_columns(block[np.searchsorted(rows, own_rows)], columns), design.of(own_rows)
            values = model.rules.without_trends(values, own.covariates)
            offsets[new[start : start + step]] = _offsets(
                model, values, own.embedding, np.array([*map(len, part)])
            )
    return replace(model, rules=model.rules._replace(offsets=offsets))


def _offsets(
    model: RefinedModel, values: np.ndarray, embedding: np.ndarray | None, sizes: np.ndarray
) -> np.ndarray:
    """Place the samples in leaves, and take each batch's mean distance from its samples' leaves, in turns.

    As in the search, the better of two starts wins: no offset, and that of centring.
    """
    codes = np.repeat(np.arange(len(sizes)), sizes)
    held, known = indicator(codes, len(sizes)), ~np.isnan(values)
    weights = (sizes > 1)[:, None] / np.maximum(held @ known.astype(float), 1)
    model = replace(model, batch_levels=np.zeros(len(sizes), np.int64))
    overall = np.exp(model.leaves.priors) @ model.leaf_means / np.exp(model.leaves.priors).sum()
    fits, misfits = [], []
    for offsets in (np.zeros_like(weights), weights * (held @ np.where(known, values - overall, 0))):
        for _ in range(ROUNDS):
            moved = replace(model, rules=model.rules._replace(offsets=offsets))
            leaves = moved.assign(values, Design(codes, embedding=embedding)).leaves
            residuals = np.where(known, values - model.leaf_means[leaves], 0)
            offsets = weights * (held @ residuals)
        fits.append(offsets)
        misfits.append(held @ np.square(residuals - offsets[codes].astype(np.float32) * known).sum(axis=1))
    return np.where((misfits[0] <= misfits[1])[:, None], *fits)
