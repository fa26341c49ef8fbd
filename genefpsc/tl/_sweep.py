from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.progress import progress
from ..engine.grid import Outcome, assign_each, discover_grid, score_each
from ..engine.result import UNASSIGNED
from ..matrix.gate import Mask, check_target
from ..metrics._agreement import agreement, class_codes
from ..store import slots
from ..store.screening import empty_droplets
from ._arguments import check_options, choose_seed, size_at_support, thread_count
from ._design import with_genes
from ._inspect import inspect_values, warn_of_counts
from ._values import open_values

if TYPE_CHECKING:
    from anndata import AnnData

_PUBLISHED_GRID = (5, 10, 15, 20, 25), (0.05, 0.07, 0.1, 0.15, 0.2, 0.25)
_REFINED_GRID = (2, 3, 5, 8), (0.02, 0.05, 0.1, 0.2)


def sweep(
    adata: AnnData,
    labels: str | None = None,
    *,
    method: Literal["refined", "paper"] = "refined",
    k: int | Sequence[int] | None = None,
    min_support: float | Sequence[float] | None = None,
    n_subspaces: int | None = None,
    subspace_dim: int = 2,
    max_genes: int | None = None,
    max_samples: int | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    mask_var: Mask = ...,
    key: str = "fpsc",
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Try a grid of k and minimum support, and score each setting.

    Base clusters are found once for each k. Each row describes what `tl.fpsc` gives with that
    setting and seed. No clustering is stored, and an existing one stays as it is.

    Parameters
    ----------
    adata
        Samples x genes, as for `tl.fpsc`.
    labels
        A column of `obs` with known classes, to add `nmi` and `ari`. It plays no part in `best`.
    method
        `"paper"` needs a sweep to choose its settings. For `"refined"` it shows how much they matter:
        its own default pools several k, and so is no row of the grid.
    k
        The numbers of base clusters, each tried on its own. The default is 2, 3, 5 and 8, or the
        published 5, 10, 15, 20 and 25 for `method="paper"`.
    min_support
        The smallest biclusters, as shares of the samples. The default is 0.02, 0.05, 0.1 and 0.2, or
        the published 0.05, 0.07, 0.1, 0.15, 0.2 and 0.25 for `method="paper"`.
    n_subspaces, subspace_dim, max_genes, max_samples, layer, use_raw, mask_var, random_state, rng, n_jobs
        As for `tl.fpsc`.
    key
        The key under which `get.sweep` and `pl.sweep` find the table.
    copy
        Return a copy with the table, and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. `uns[key + "_sweep"]` gets a row for each setting:

        - `method`, `k`, `min_support` and `min_cluster_size`: the setting.
        - `n_biclusters`, `n_clusters`, and `unassigned`, the share of samples without a label.
        - `score`: the bits a sample that the labels save in describing the 2,000 most variable genes
          of up to 5,000 samples. It compares settings on one data set, and leans to finer clusters
          where many genes are correlated.
        - `nmi` and `ari`, if `labels` is given, as in `metrics.evaluate`.
        - `best`: true for the highest score among the settings that found a cluster.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.make_subspace_clusters()
    >>> gf.tl.sweep(adata, "label", method="paper")
    >>> best = gf.get.sweep(adata).query("best").iloc[0]
    >>> gf.tl.fpsc(adata, method="paper", k=best.k, min_support=best.min_support)
    """
    check_target(adata, copy=copy)
    slots.check_key(key)
    cells = ~empty_droplets(adata)
    rows = None if cells.all() else np.flatnonzero(cells)
    classes = None if labels is None else class_codes(adata, labels)[cells]
    n_jobs = thread_count(n_jobs)
    source = open_values(
        adata, method=method, layer=layer, use_raw=use_raw, mask_var=mask_var, rows=rows, n_jobs=n_jobs
    ).source
    matrix = source.matrix
    default_ks, default_supports = _PUBLISHED_GRID if method == "paper" else _REFINED_GRID
    options = check_options(
        matrix.shape,
        method=method,
        k=default_ks if k is None else k,
        n_subspaces=n_subspaces,
        subspace_dim=subspace_dim,
        max_genes=max_genes,
        max_samples=max_samples,
        seed=choose_seed(random_state, rng),
        n_jobs=n_jobs,
    )
    options = with_genes(options, adata, source)
    size_at = _sizes(default_supports if min_support is None else min_support, matrix.shape[0])
    grid = list(product(options.k or (), size_at))

    logger.info(f"Trying {len(grid)} settings of the {method} method on {matrix.shape[0]:,} samples")
    summary, _ = inspect_values(source)
    warn_of_counts(summary)
    models = []
    with progress("Trying settings", len(grid)) as advance:
        for found in discover_grid(method, matrix, summary.moments, options, list(size_at.values())):
            models.append(found.model)
            advance()
    outcomes = assign_each(matrix, models)
    scores = score_each(matrix, summary.moments, outcomes, options.seed)

    table = pd.DataFrame(
        {"method": method, "k": own_k, "min_support": support, "min_cluster_size": size_at[support]}
        | _figures(outcome, score, classes)
        for (own_k, support), outcome, score in zip(grid, outcomes, scores, strict=True)
    )
    table["best"] = table.index.isin(table["score"][table["n_clusters"] > 0].nlargest(1).index)
    target = adata.copy() if copy else adata
    target.uns[slots.sweep_key(key)] = slots.plain(table)
    for row in table[table["best"]].itertuples():
        logger.info(f"  Best score: k={row.k}, min_support={row.min_support}, with {row.n_clusters} clusters")
    if not table["best"].any():
        logger.info("  No setting found a cluster.")
    return target if copy else None


def _sizes(min_support: Any, n_samples: int) -> dict[float, int]:
    """The distinct supports, ascending, each with its number of samples."""
    several = isinstance(min_support, Iterable) and not isinstance(min_support, str)
    pairs = [(size_at_support(s, n_samples), float(s)) for s in (min_support if several else [min_support])]
    if not pairs:
        raise ValueError("min_support is empty. Give a share of the samples, several, or None.")
    return {support: size for size, support in sorted(pairs)}


def _figures(outcome: Outcome, score: float, classes: np.ndarray | None) -> dict[str, Any]:
    unassigned = outcome.labels == UNASSIGNED
    figures = {
        "n_biclusters": outcome.n_biclusters,
        "n_clusters": len(np.unique(outcome.labels[~unassigned])),
        "unassigned": unassigned.mean(),
        "score": score,
    }
    if classes is None:
        return figures
    agreed = agreement(classes[classes >= 0], outcome.labels[classes >= 0])
    return figures | {"nmi": agreed["nmi"], "ari": agreed["ari"]}
