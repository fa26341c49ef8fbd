"""A partition of all samples, for data in which the biclusters are only part of the structure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .candidate import Candidate, Rule
from .graph import VIEWS, one_hot, split_graph
from .refine import describe
from .settings import Settings
from .workset import Workset

WEIGHTED_UP_TO = 100  # samples; with more, principal components find the informative genes unaided
MIN_GENES_TO_CENTER = 50
EXACT_UP_TO = 500  # samples or genes, for which the whole eigendecomposition is quick
WEIGHT_CAP = 0.95  # quantile


class Partition(NamedTuple):
    parts: list[Candidate]
    contest: list[Rule]  # a sample is in the part whose rule gives it the most votes


def make_partition(work: Workset, settings: Settings) -> Partition:
    values = work.filled()
    loadings = _loadings(work, _gene_weights(work), settings.seed)
    embedding = values @ loadings
    labels = split_graph(embedding, settings.n_clusters, settings.min_cluster_size, settings.n_jobs)
    contest, labels = _classify(work, embedding, loadings, labels, settings)
    described = ((part, describe(work, labels == part)) for part in range(len(contest)) if len(contest) > 1)
    return Partition([found._replace(part=part) for part, found in described if found], contest)


def _gene_weights(work: Workset) -> np.ndarray:
    """With few samples, widely spread genes count for more, but no handful of them decides."""
    variance = (work.scaling.sd / work.scaling.sd.max()) ** 2
    capped = np.minimum(variance, np.quantile(variance, WEIGHT_CAP))
    return (capped / capped.max()) ** min(1, WEIGHTED_UP_TO / work.n_samples)


def _loadings(work: Workset, weights: np.ndarray, seed: int) -> np.ndarray:
    """Genes x components: from standardised values to the principal components of the weighted genes."""
    sd = (work.scaling.sd / work.scaling.sd.max()).astype(np.float32)
    weights = weights.astype(np.float32)
    # A sample's mean over many genes is its brightness or depth, not its type.
    centering = work.n_genes >= MIN_GENES_TO_CENTER
    values = work.filled() * sd
    if centering:
        values -= values.mean(axis=1, keepdims=True)
    values *= weights
    count = min(max(VIEWS), work.n_samples - 1, work.n_genes)
    axes = _principal_axes(values, count, seed) * weights[:, None]
    return ((axes - centering * axes.mean(axis=0)) * sd[:, None]).astype(np.float32)


def _principal_axes(values: np.ndarray, count: int, seed: int) -> np.ndarray:
    if min(values.shape) > EXACT_UP_TO:
        from sklearn.utils.extmath import randomized_svd

        return randomized_svd(values, count, n_oversamples=count, n_iter=5, random_state=seed % 2**32)[2].T
    if values.shape[1] <= len(values):
        return np.linalg.eigh((values.T @ values).astype(float))[1][:, : -count - 1 : -1]
    strength, scores = np.linalg.eigh((values @ values.T).astype(float))
    strength = np.maximum(strength[: -count - 1 : -1], 1e-6 * strength[-1] + 1e-30)
    return values.T @ scores[:, : -count - 1 : -1] / np.sqrt(strength)


def _classify(
    work: Workset, embedding: np.ndarray, loadings: np.ndarray, labels: np.ndarray, settings: Settings
) -> tuple[list[Rule], np.ndarray]:
    """Linear discriminants for the labels, and the labels that they give, which are the ones that count."""
    n, width = embedding.shape
    held = one_hot(labels).astype(float)
    sizes = held.sum(axis=0)
    centers = held.T @ embedding / sizes[:, None]
    residuals = embedding - held @ centers
    scatter = residuals.T @ residuals / n
    sphere = np.eye(width) * (np.trace(scatter) / width + 1e-6 * embedding.var() + 1e-30)
    shrinkage = width / (width + n / 4)
    directions = np.linalg.solve((1 - shrinkage) * scatter + shrinkage * sphere, centers.T)
    slopes, middles = (loadings @ directions).T, held.T @ work.filled() / sizes[:, None] / 2
    thresholds = -np.log(sizes / n)
    votes = embedding @ directions - (slopes * middles).sum(axis=1) - thresholds
    if (observed := ~np.isnan(work.rows)).size > observed.sum():
        votes += ~observed @ (slopes * middles).T

    parts = np.arange(len(sizes))
    needed = 1 if settings.n_clusters else settings.min_cluster_size
    while (
        len(parts) > 1
        and (won := np.bincount(votes[:, parts].argmax(axis=1), minlength=len(parts))).min() < needed
    ):
        parts = np.delete(parts, won.argmin())
    votes = votes[:, parts]
    labels = votes.argmax(axis=1)
    gap = 2 * np.median(np.diff(np.sort(votes, axis=1)[:, -2:], axis=1)) if len(parts) > 1 else 1.0
    return [_linear_rule(slopes[p], middles[p], thresholds[p], gap) for p in parts], labels


def _linear_rule(slope: np.ndarray, middle: np.ndarray, threshold: float, gap: float) -> Rule:
    genes = np.flatnonzero(slope)
    slope, middle, none = slope[genes], middle[genes], np.zeros(len(genes))
    low, high = np.where(slope > 0, middle, -np.inf), np.where(slope > 0, np.inf, middle)
    return Rule(genes, low, high, slope, none, none, threshold, gap)
