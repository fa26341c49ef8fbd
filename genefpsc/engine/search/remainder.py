"""What is left of the genes' correlations once some programmes are taken out.

With X the standardised genes x samples and C = X X' / n, the weights w of a few genes give

    loadings  l = (C - L'L) w / s       each gene's correlation with the score
    score     t = (w' - (L w)' W) X / s

The rows of L and W are the earlier programmes' loadings and weights, and s gives t a variance of one.
So the scores are uncorrelated, and each is a weighted sum of genes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.products import Products
from ..sample.workset import Workset


class Core(NamedTuple):
    """The genes that make a programme's score, best first."""

    genes: np.ndarray
    weights: np.ndarray
    evidence: float  # in nats, if the genes were normal


class Taken(NamedTuple):
    weights: np.ndarray  # of all genes, whose weighted sum is the score
    score: np.ndarray
    fit: np.ndarray  # the score's correlation with what was left of each gene


class Remainder:
    def __init__(self, work: Workset, of_searched: Products) -> None:
        self.work, self.limits, self.products = work, work.parameters.programmes, work.products(of_searched)
        self.loadings = self.weights = np.zeros((0, work.n_genes), np.float32)
        self.scores = np.zeros((0, work.n_samples), np.float32)
        self.spread = np.ones(work.n_genes, np.float32)  # the SD that is left of each gene

    @property
    def freedom(self) -> int:
        return self.work.n_samples - 1 - len(self.loadings)

    def grow(self, genes: np.ndarray, weights: np.ndarray, allowed: np.ndarray) -> Core:
        """From a seed to a core among the `allowed` genes, by turns of score and genes."""
        limits, choices = self.limits, int(allowed.sum())
        for _ in range(limits.rounds):
            fit = self._loadings(genes, weights)[0] / self.spread * allowed
            genes = np.argpartition(-np.abs(fit), min(limits.core, choices) - 1)[: min(limits.core, choices)]
            genes = genes[np.lexsort((genes, -np.abs(fit[genes])))]
            genes = genes[
                fit[genes] ** 2 >= self.work.parameters.refinement.share_of_best * fit[genes[0]] ** 2
            ]
            nats = self.evidence(fit[genes], self.freedom, choices)
            genes = genes[: nats.argmax() + 1]
            weights = fit[genes] / self.spread[genes]
        return Core(genes, weights, float(nats.max()))

    def evidence(self, fit: np.ndarray, freedom: float, choices: int) -> np.ndarray:
        """For the first 1, 2, ... of some genes: the nats of a common factor, less those of naming them."""
        strength = np.maximum(np.cumsum(fit.astype(float) ** 2), 1)
        naming = np.log(choices / np.arange(1, len(fit) + 1)) + self.work.parameters.selection.slack
        return np.asarray(freedom / 2 * (strength - 1 - np.log(strength)) - np.cumsum(naming))

    def take(self, core: Core) -> Taken:
        loadings, sd = self._loadings(core.genes, core.weights)
        earlier = self.loadings[:, core.genes] @ core.weights
        weights, score = (
            -earlier @ self.weights,
            core.weights @ self.work.filled[core.genes] - earlier @ self.scores,
        )
        weights[core.genes] += core.weights
        taken = Taken(weights / sd, score / sd, loadings / self.spread)
        self.loadings = np.vstack([self.loadings, loadings])
        self.weights = np.vstack([self.weights, taken.weights])
        self.scores = np.vstack([self.scores, taken.score])
        self.spread = np.sqrt(np.maximum(self.spread**2 - loadings**2, self.limits.least_left))
        return taken

    def _loadings(self, genes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float]:
        covariance = self.products.with_sum(genes, weights) / self.work.n_samples
        covariance -= (self.loadings[:, genes] @ weights) @ self.loadings
        # The floor keeps rounding errors from becoming a programme.
        sd = float(np.sqrt(max(covariance[genes] @ weights, 1e-4 * weights @ weights, 1e-30)))
        return covariance / sd, sd
