"""Planted subspace clusters, with their truth."""

from __future__ import annotations

from numbers import Integral

import anndata as ad
import numpy as np
import pandas as pd

_OUTLIER = "outlier"
_RANGE = 10.0


def make_subspace_clusters(
    n_samples: int = 1000,
    n_genes: int = 20,
    *,
    n_clusters: int = 3,
    genes_per_cluster: int | None = None,
    overlap: float = 0.0,
    outliers: float = 0.0,
    spread: float = 0.3,
    random_state: int | np.random.Generator | None = 0,
) -> ad.AnnData:
    """Simulate groups of samples that each agree on a few genes and are noise in the rest.

    Noise is uniform between 0 and 10. In its own genes a cluster is Gaussian, around a centre
    drawn between 1 and 9. Clusters are equally large, and the samples are shuffled.

    Parameters
    ----------
    n_samples, n_genes
        The shape of the matrix.
    n_clusters
        The number of planted clusters.
    genes_per_cluster
        The dimension of each cluster's subspace. By default, the most that fits in `n_genes`.
    overlap
        The share of a cluster's genes that the next cluster uses too, from 0 (disjoint
        subspaces) to 1 (one subspace for all).
    outliers
        The share of samples that are noise in every gene.
    spread
        A cluster's standard deviation in its own genes.
    random_state
        A seed or a generator.

    Returns
    -------
    anndata.AnnData
        `X` is float32. `obs["label"]` is `"C0"`, `"C1"`, ... or `"outlier"`. `obsm["truth"]` and
        `varm["truth"]` are boolean, samples x clusters and genes x clusters.

    Examples
    --------
    >>> adata = make_subspace_clusters(300, 12, overlap=0.5, outliers=0.1)
    >>> adata.varm["truth"].sum(axis=0).tolist()
    [6, 6, 6]
    """
    counts = {"n_samples": n_samples, "n_genes": n_genes, "n_clusters": n_clusters}
    for name, value in (
        counts | {"genes_per_cluster": 1 if genes_per_cluster is None else genes_per_cluster}
    ).items():
        if not isinstance(value, Integral) or value < 1:
            raise ValueError(f"{name} must be a whole number of at least 1, not {value!r}.")
    for name, share in {"overlap": overlap, "outliers": outliers}.items():
        if not 0 <= share <= 1:
            raise ValueError(f"{name} is a share and must be between 0 and 1, not {share!r}.")
    if not 0 <= spread < np.inf:
        raise ValueError(f"spread is a standard deviation and must be 0 or more, not {spread!r}.")
    n_clustered = n_samples - round(outliers * n_samples)
    if n_clustered < n_clusters:
        raise ValueError(
            f"{n_clustered} samples that are not outliers cannot fill {n_clusters} clusters. "
            "Raise n_samples, or lower outliers or n_clusters."
        )
    genes = _subspaces(n_genes, n_clusters, genes_per_cluster, overlap)

    rng = np.random.default_rng(random_state)
    codes = np.full(n_samples, n_clusters)
    codes[:n_clustered] = np.arange(n_clustered) % n_clusters
    rng.shuffle(codes)
    samples = codes[:, None] == np.arange(n_clusters)
    x = rng.random((n_samples, n_genes), dtype=np.float32)
    x *= _RANGE
    for rows, columns in zip(samples.T, genes.T, strict=True):
        center = rng.uniform(1, _RANGE - 1, columns.sum())
        x[np.ix_(rows, columns)] = rng.normal(center, spread, (rows.sum(), columns.sum()))

    names = [f"C{c}" for c in range(n_clusters)] + [_OUTLIER] * (n_clustered < n_samples)
    labels = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
    return ad.AnnData(
        x,
        obs=pd.DataFrame(
            {"label": labels}, index=pd.Index([f"s{i}" for i in range(n_samples)], dtype=object)
        ),
        var=pd.DataFrame(index=pd.Index([f"g{j}" for j in range(n_genes)], dtype=object)),
        obsm={"truth": samples},
        varm={"truth": genes},
    )


def _subspaces(n_genes: int, n_clusters: int, width: int | None, overlap: float) -> np.ndarray:
    """Genes x clusters: runs of `width` genes, each starting a step after the last."""

    def step(width: int) -> int:
        return width - int(np.ceil(round(overlap * width, 9)))

    def span(width: int) -> int:
        return width + (n_clusters - 1) * step(width)

    if width is None:
        width = max((w for w in range(1, n_genes + 1) if span(w) <= n_genes), default=1)
    if span(width) > n_genes:
        raise ValueError(
            f"{n_clusters} subspaces of {width} genes with overlap={overlap} need {span(width)} genes, "
            f"but n_genes is {n_genes}. Raise n_genes or overlap, or lower genes_per_cluster or n_clusters."
        )
    offset = np.arange(n_genes)[:, None] - step(width) * np.arange(n_clusters)
    return (offset >= 0) & (offset < width)
