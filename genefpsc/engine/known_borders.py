"""The test of groups for borders that were fixed in other samples, so that there is no search to pay for."""

from __future__ import annotations

import numpy as np

from ..matrix.blocks import ArrayMatrix
from ..matrix.moments import summarize
from .gap.border import GroupTest
from .result import Options
from .sample.draw import draw_sample
from .sample.embed import embed
from .settings import choose_settings


class KnownBorders:
    def __init__(self, matrix: ArrayMatrix, subjects: np.ndarray | None = None) -> None:
        settings = choose_settings(matrix.shape, Options(n_jobs=matrix.n_jobs))
        sample = draw_sample(matrix, summarize(matrix).moments, settings)
        self._rows, work = sample.rows.numbers, sample.work
        points = (
            embed(work, 0, sample.products.times).points if work.n_genes else np.zeros((work.n_samples, 1))
        )
        subjects, cost = None if subjects is None else subjects[self._rows], work.parameters.gap.known_cost
        self._test = GroupTest(work, points, cost=cost, subjects=subjects) if work.n_genes else None

    def log_p(self, members: np.ndarray, among: np.ndarray, score: np.ndarray) -> float:
        """For masks of all rows, and the `score` by which the members were chosen."""
        if self._test is None:
            return 0.0
        members, among, limits = members[self._rows], among[self._rows], self._test.limits
        # It was drawn in other samples, so more of these lie across it. There it was no step on a curve.
        limits = limits._replace(strays=limits.split_strays, wide=0)
        return self._test.log_p(members & among, ~members & among, limits=limits, along=score[self._rows])
