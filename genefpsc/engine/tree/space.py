"""Where the samples lie once batches and states are taken out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..finding import Finding
from ..gap.border import GroupTest
from ..model.leaves import level_keys, level_numbers
from ..sample.draw import Sample
from ..sample.embed import Embedding, users_embedding
from ..sample.integrate import integrate, large_levels


class Space(NamedTuple):
    embedding: Embedding
    points: np.ndarray  # the embedding's, integrated
    states: list[Finding]
    batch_levels: np.ndarray  # for each batch, its level: small batches share one
    keys: np.ndarray  # the combinations of batch level and states that have their own shifts
    levels: np.ndarray  # each sample's place among those, from 1
    test: GroupTest


def make_space(sample: Sample, embedding: Embedding, states: Sequence[Finding] = ()) -> Space:
    parameters, design, n = sample.work.parameters, sample.rows.design, sample.work.n_samples
    batch_levels = np.zeros(1, np.int64)
    if design.batches is not None and sample.rows.fit is not None:
        every = np.arange(sample.rows.fit.n_batches)
        batch_levels = level_numbers(every, large_levels(design.batches, parameters))
    in_states = np.array([state.members for state in states], bool).reshape(-1, n).T
    keys = level_keys(batch_levels[design.batch_numbers(n)], in_states)
    large = large_levels(keys, parameters)
    levels, points = level_numbers(keys, large), embedding.points
    if len(np.unique(levels)) > 1:
        points = integrate(points, levels, parameters).points
    # An embedding can tear a continuum apart, so gaps are always tested in the genes' own components.
    test = GroupTest(sample.work, points, subjects=design.subjects)
    if design.embedding is None:
        return Space(embedding, points, list(states), batch_levels, large, levels, test)
    embedding = users_embedding(design.embedding, embedding, parameters.partition.components[1])
    return Space(embedding, embedding.points, [], batch_levels, large[:0], np.zeros_like(levels), test)
