"""Other methods on equal terms: each offers as many groups as genefpsc may, from the same prepared values."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from anndata import AnnData
from scipy.cluster.hierarchy import fcluster, linkage
from scores import OFFERED, Result
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA, FastICA
from sklearn.exceptions import ConvergenceWarning
from suites import Case

GENES, COMPONENTS = 2000, 50
FEW_SAMPLES = 1000  # up to which k-means and Ward work on the genes themselves
WARD_SAMPLES = 10_000  # its memory is quadratic, so above this it joins k-means centres


class Reduced(NamedTuple):
    components: np.ndarray
    points: np.ndarray  # for k-means and Ward
    n_classes: int | None


def reduce(case: Case) -> Reduced:
    """The most variable genes (scanpy's choice for sparse data) and their components, after Harmony."""
    import scanpy as sc

    values = case.adata.X
    if sp.issparse(values):
        if values.shape[1] > GENES:
            chosen = sc.pp.highly_variable_genes(AnnData(values), n_top_genes=GENES, inplace=False)
            values = values[:, chosen["highly_variable"].to_numpy()]
        values = values.toarray()
    values = values[:, ~np.isnan(values).all(axis=0)]
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    values = values[:, np.argsort(-values.var(axis=0), kind="stable")[:GENES]]
    if case.batches is None:
        components = _components(values, COMPONENTS)
        return Reduced(components, values if len(values) <= FEW_SAMPLES else components, case.n_classes)
    import harmonypy

    components = _components(sc.pp.scale(values, max_value=10), 30)
    harmony = harmonypy.run_harmony(components, {"batch": case.batches.astype(str)}, "batch", verbose=False)
    components = np.asarray(harmony.Z_corr)
    return Reduced(components, components, case.n_classes)


def _components(values: np.ndarray, count: int) -> np.ndarray:
    return PCA(min(count, len(values) - 1, values.shape[1]), random_state=0).fit_transform(values)


def _pooled(partitions: Iterable[np.ndarray]) -> np.ndarray:
    """Samples x the clusters of all partitions, in order and each once."""
    sets: dict[bytes, np.ndarray] = {}
    for labels in partitions:
        sets |= {own.tobytes(): own for own in labels == np.unique(labels)[:, None]}
        if len(sets) >= OFFERED:
            break
    return np.column_stack(list(sets.values())[:OFFERED])


def kmeans(data: Reduced) -> Result:
    """Its groups are the clusters for the true number, and then for k from 2 up."""
    told = (
        [KMeans(data.n_classes, n_init=10, random_state=0).fit_predict(data.points)] if data.n_classes else []
    )
    counts = range(2, min(OFFERED, len(data.components)))
    others = (KMeans(k, n_init=3, random_state=0).fit_predict(data.components) for k in counts)
    return Result(_pooled(chain(told, others)), told=told[0] if told else None)


def ward(data: Reduced) -> Result:
    """Its groups are the highest nodes of its tree."""
    points, leaves = data.points, np.arange(len(data.points))
    if len(points) > WARD_SAMPLES:
        coarse = KMeans(2000, init="random", n_init=1, max_iter=10, random_state=0).fit(points)
        points, leaves = coarse.cluster_centers_, coarse.labels_
    tree = linkage(points, "ward")
    levels = (fcluster(tree, count, "maxclust")[leaves] for count in range(2, OFFERED // 2 + 2))
    told = fcluster(tree, data.n_classes, "maxclust")[leaves] if data.n_classes else None
    return Result(_pooled(levels), told=told)


def ica(data: Reduced) -> Result:
    """Its groups are the long tail of each independent component, at two depths. It gives no labels."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = FastICA(whiten="unit-variance", max_iter=500, random_state=0)
        sources = model.fit_transform(data.components[:, : OFFERED // 2])
    tails = []
    for source in (sources * np.sign((sources**3).sum(axis=0))).T:
        cuts = (KMeans(k, n_init=3, random_state=0).fit(source[:, None]) for k in (2, 3))
        tails += [cut.labels_ == cut.cluster_centers_.argmax() for cut in cuts]
    return Result(np.column_stack(tails))


def leiden(data: Reduced) -> Result:
    """Its labels are at resolution 1, or at one that gives the true number. Its groups pool several."""
    import scanpy as sc

    adata = AnnData(data.components.astype(np.float32))
    sc.pp.neighbors(adata, use_rep="X", transformer="sklearn")

    def at(resolution: float) -> np.ndarray:
        sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2)
        return adata.obs["leiden"].cat.codes.to_numpy()

    labels = at(1)
    groups = _pooled(chain([labels], map(at, (0.3, 2, 0.05, 4, 8))))
    return Result(groups, labels, _bisected(at, data.n_classes) if data.n_classes else None)


def _bisected(at: Callable[[float], np.ndarray], count: int) -> np.ndarray:
    """The labels nearest to `count` clusters."""
    limits, tried = [0.001, 20.0], []
    while len(tried) < 10 and not (tried and tried[-1].max() + 1 == count):
        middle = float(np.sqrt(limits[0] * limits[1]))
        tried.append(at(middle))
        limits[int(tried[-1].max() + 1 > count)] = middle
    return min(tried, key=lambda labels: abs(int(labels.max()) + 1 - count))


PEERS: dict[str, Callable[[Reduced], Result]] = {
    "k-means": kmeans,
    "Ward": ward,
    "ICA": ica,
    "Leiden": leiden,
}
