"""Data of one population each: genes are correlated, and there is no distinct group."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from anndata import AnnData

import genefpsc as gf

Null = Callable[[np.random.Generator], np.ndarray]
Draw = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]

GENES = 1000
SHAPED_FACTORS = 8  # the leading ones; the others are bells
SHAPES: dict[str, Draw] = {
    "bell": lambda rng, shape: rng.standard_normal(shape),
    "skewed": lambda rng, shape: (rng.gamma(2, size=shape) - 2) / np.sqrt(2),
    "heavy-tailed": lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3),
    "log-normal": lambda rng, shape: rng.lognormal(0, 1, shape) / np.sqrt(np.e * (np.e - 1)),
}


def twin(real: np.ndarray, rng: np.random.Generator, shape: str = "bell", times: int = 1) -> np.ndarray:
    """Samples with the covariance of the most variable genes of `real`, `times` as many as it has."""
    real = real[:, np.argsort(-real.var(axis=0), kind="stable")[: 2 * GENES]].astype(float)
    _, strength, axes = np.linalg.svd(
        (real - real.mean(axis=0)) / np.sqrt(len(real) - 1), full_matrices=False
    )
    factors = rng.standard_normal((times * len(real), len(strength)))
    factors[:, :SHAPED_FACTORS] = SHAPES[shape](rng, (len(factors), SHAPED_FACTORS))
    values = real.mean(axis=0) + (factors * strength) @ axes
    if times > 1:  # or the samples would outnumber the directions in which they vary
        values += rng.normal(0, real.std(axis=0) / 2, values.shape)
    return values


def tissue(n_samples: int, rng: np.random.Generator, shape: str = "bell") -> np.ndarray:
    """Five factors, each of which moves a tenth of the genes."""
    loadings = rng.standard_normal((5, GENES)) * (rng.random((5, GENES)) < 0.1)
    return SHAPES[shape](rng, (n_samples, 5)) @ loadings + rng.standard_normal((n_samples, GENES))


def cells(
    factors: np.ndarray, rng: np.random.Generator, mean: float = -1, dispersion: float = 0
) -> np.ndarray:
    """Prepared counts of uneven depth. `mean` is the log of a typical gene's rate."""
    n_cells, width = factors.shape
    loadings = rng.normal(0, 0.6, (width, GENES)) * (rng.random((width, GENES)) < 0.1)
    rates = rng.lognormal(mean, 1.3, GENES) * np.exp(factors @ loadings) * rng.lognormal(0, 0.4, (n_cells, 1))
    if dispersion:
        rates *= rng.gamma(1 / dispersion, dispersion, rates.shape)
    return prepared(rng.poisson(rates))


def arc(n_cells: int, rng: np.random.Generator) -> np.ndarray:
    """Three quarters of a circle, evenly filled."""
    angles = rng.uniform(0, 1.5 * np.pi, n_cells)
    return 2 * np.column_stack([np.cos(angles), np.sin(angles)])


def prepared(values: np.ndarray) -> np.ndarray:
    return gf.pp.prepare(AnnData(values.astype(np.float32)), copy=True).X


def cycle(n_cells: int, rng: np.random.Generator) -> np.ndarray:
    """A fifth of the genes each peak at a phase of their own."""
    phases = rng.uniform(0, 2 * np.pi, (n_cells, 1)) - rng.uniform(0, 2 * np.pi, GENES)
    logs = 2.2 * np.cos(phases).clip(0) ** 2 * (np.arange(GENES) < GENES / 5) + rng.normal(
        0, 0.4, (n_cells, 1)
    )
    return prepared(rng.poisson(rng.lognormal(-1, 1.3, GENES) * np.exp(logs)))


def arms(n_cells: int, rng: np.random.Generator) -> np.ndarray:
    return np.eye(3)[rng.integers(3, size=n_cells)] * rng.uniform(0, 4, (n_cells, 1))


def bulk(means: np.ndarray, depth_sd: float, rng: np.random.Generator) -> np.ndarray:
    """Prepared counts around samples x genes of `means`."""
    logs = 0.3 * tissue(len(means), rng) + rng.normal(0, depth_sd, (len(means), 1))
    return prepared(rng.poisson(means * np.exp(logs)))


def mixtures(n_samples: int, rng: np.random.Generator) -> np.ndarray:
    first, shares = rng.lognormal(5, 2, GENES), rng.random((n_samples, 1))
    return shares * first + (1 - shares) * first * rng.lognormal(0, 3 * (rng.random(GENES) < 0.1))


def undetected(n_samples: int, rng: np.random.Generator) -> np.ndarray:
    logs = rng.normal(25, 2, GENES) + 0.7 * tissue(n_samples, rng)
    return prepared(np.where(logs < rng.normal(23.5, 0.4, logs.shape), 0, 2**logs))


def nulls(real: Sequence[np.ndarray]) -> dict[str, Null]:
    def some(rng: np.random.Generator) -> np.ndarray:
        return real[rng.integers(len(real))]

    return {
        "twins of microarrays, bell": lambda rng: twin(some(rng), rng),
        "twins, skewed": lambda rng: twin(some(rng), rng, "skewed"),
        "twins, 5 times the samples": lambda rng: twin(some(rng), rng, times=5),
        "300 cells": lambda rng: cells(rng.standard_normal((300, 5)), rng),
        "2,000 cells": lambda rng: cells(rng.standard_normal((2000, 5)), rng),
        "600 cells on a straight path": lambda rng: cells(rng.uniform(-3, 3, (600, 1)), rng),
        "600 cells on a curved path": lambda rng: cells(arc(600, rng), rng),
        "200 cells on a cycle": lambda rng: cycle(200, rng),
        "2,000 cells on a cycle": lambda rng: cycle(2000, rng),
        "300 cells on three branches": lambda rng: cells(arms(300, rng), rng),
        "two tissues in even mixtures": lambda rng: bulk(mixtures(150, rng), 0.2, rng),
        "libraries of very uneven depth": lambda rng: bulk(
            np.tile(rng.lognormal(4, 2, GENES), (100, 1)), 1.2, rng
        ),
        "intensities with 0 for undetected": lambda rng: undetected(100, rng),
        "600 very sparse, overdispersed cells": lambda rng: cells(
            rng.standard_normal((600, 5)), rng, -3.5, 1
        ),
        "150 samples, heavy-tailed factors": lambda rng: tissue(150, rng, "heavy-tailed"),
        "150 samples, log-normal factors": lambda rng: tissue(150, rng, "log-normal"),
        "8 samples": lambda rng: tissue(8, rng),
        "16 samples": lambda rng: tissue(16, rng),
    }
