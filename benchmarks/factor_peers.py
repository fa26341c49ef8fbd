"""Methods that give programmes: samples x scores, and genes x their genes, from the same prepared values."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.decomposition import NMF, PCA
from sklearn.exceptions import ConvergenceWarning

GENES, FACTORS = 4000, 30
SHARE_OF_BEST = 0.5  # of a factor's largest loading, from which a gene is one of its genes
WGCNA_SECONDS = 90

_WGCNA = """
suppressMessages(library(WGCNA)); a <- commandArgs(TRUE)
x <- matrix(readBin(file.path(a[1], "x"), "double", 1e8), nrow = as.integer(a[2]))
power <- pickSoftThreshold(x, verbose = 0)$powerEstimate
if (is.na(power) || power < 3) power <- 6
net <- blockwiseModules(x, power = power, minModuleSize = 15, numericLabels = TRUE)
writeLines(as.character(net$colors), file.path(a[1], "modules"))
"""


class Factors(NamedTuple):
    scores: np.ndarray
    genes: np.ndarray


def variable_genes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most variable genes, standardised, and their places."""
    spread = values.std(axis=0)
    chosen = np.argsort(-spread, kind="stable")[: min(GENES, np.count_nonzero(spread))]
    return (values[:, chosen] - values[:, chosen].mean(axis=0)) / spread[chosen], chosen


def _factors(scores: np.ndarray, loadings: np.ndarray, chosen: np.ndarray, n_genes: int) -> Factors:
    genes = np.zeros((n_genes, scores.shape[1]), bool)
    genes[chosen] = np.abs(loadings) > SHARE_OF_BEST * np.abs(loadings).max(axis=0)
    return Factors(scores, genes)


def varimax(values: np.ndarray) -> Factors:
    x, chosen = variable_genes(values)
    pca = PCA(min(FACTORS, len(x) - 1), random_state=0).fit(x)
    loadings, turn = pca.components_.T * np.sqrt(pca.explained_variance_), np.eye(pca.n_components_)
    for _ in range(200):
        turned = loadings @ turn
        left, _, right = np.linalg.svd(loadings.T @ (turned**3 - turned * (turned**2).mean(axis=0)))
        turn = left @ right
    scores = pca.transform(x) / np.sqrt(pca.explained_variance_) @ turn
    return _factors(scores, loadings @ turn, chosen, values.shape[1])


def nmf(values: np.ndarray) -> Factors:
    """On genes of unit variance, as cNMF has them."""
    x, chosen = variable_genes(values)
    model = NMF(min(FACTORS, len(x) - 1), init="nndsvda", max_iter=300, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        scores = model.fit_transform(x - x.min(axis=0))
    fit = x.T @ ((scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-12))
    return _factors(scores, fit, chosen, values.shape[1])


def wgcna(values: np.ndarray) -> Factors | None:
    """R's own, with its choice of power. A module's score is its eigengene."""
    x, chosen = variable_genes(values)
    with tempfile.TemporaryDirectory() as folder:
        x.T.astype(float).tofile(Path(folder, "x"))
        command = ["Rscript", "-e", _WGCNA, folder, str(len(x))]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=WGCNA_SECONDS)
        except subprocess.TimeoutExpired:
            return None
        modules = np.loadtxt(Path(folder, "modules"), int)
    held = modules[:, None] == np.arange(1, modules.max() + 1)
    scores = [PCA(1, random_state=0).fit_transform(x[:, own])[:, 0] for own in held.T]
    return _factors(np.reshape(scores, (-1, len(x))).T, held.astype(float), chosen, values.shape[1])


FACTOR_PEERS: dict[str, Callable[[np.ndarray], Factors | None]] = {"varimax": varimax, "NMF": nmf} | (
    {"WGCNA": wgcna} if shutil.which("Rscript") else {}
)
