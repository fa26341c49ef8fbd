from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import __version__
from ..common.log import logger
from ..common.text import counted
from ..engine.result import UNASSIGNED
from ..engine.run import Findings, run
from ..matrix.gate import Mask, Source, check_target, match_genes, open_matrix, repeats
from ..store import slots
from ..store.slots import UNASSIGNED_LABEL, Result
from ._arguments import check_options, choose_seed, thread_count
from ._inspect import inspect_values, warn_of_counts
from ._reference import with_sketch
from ._restrict import check_restriction, merge
from ._tables import label_column, tables

if TYPE_CHECKING:
    from anndata import AnnData

_LIMITS = ("min_cluster_size", "n_subspaces", "max_genes", "max_samples", "max_seeds", "max_biclusters")


def fpsc(
    adata: AnnData,
    *,
    method: Literal["refined", "paper"] = "refined",
    n_clusters: int | None = None,
    k: int | Sequence[int] | None = None,
    min_support: float | None = None,
    min_cluster_size: int | None = None,
    n_subspaces: int | None = None,
    subspace_dim: int = 2,
    base: Any = None,
    miner: Literal["fptree", "mlxtend"] = "fptree",
    max_genes: int | None = None,
    max_samples: int | None = None,
    max_seeds: int | None = None,
    max_biclusters: int | None = None,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Mask = ...,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    key_added: str = "fpsc",
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find groups of samples, and the genes that define each.

    Samples are clustered in many small subspaces of genes, and the combinations of these base
    clusters that many samples share become biclusters. The matrix is never changed. It may be dense
    or sparse, in memory, on disk or in Dask, and NaN counts as missing.

    Parameters
    ----------
    adata
        Samples x genes, normalised and on a log scale (see `pp.prepare`).
    method
        `"refined"` needs no tuning. `"paper"` is the method as published, kept for reproduction.
    n_clusters
        The number of labels. By default it is found from the data.
    k
        The number of base clusters in a subspace, or several numbers.
    min_support
        The smallest bicluster, as a share of the samples.
    min_cluster_size
        The smallest bicluster, in samples. Give this or `min_support`.
    n_subspaces
        How many subspaces are clustered.
    subspace_dim
        The number of genes in a subspace.
    base
        A scikit-learn clusterer to use in each subspace in place of k-means. Its label -1 means
        "in no base cluster".
    miner
        For `method="paper"`: read the FP-tree's branches, or mine exact maximal patterns with mlxtend.
    max_genes, max_samples, max_seeds, max_biclusters
        Limits on the search: the most variable genes that it uses, the samples that it draws (all
        are assigned afterwards), the patterns that it refines, and the biclusters kept.
        `None` leaves each to the method. The values used are logged and stored.
    layer
        Use this layer in place of `X`.
    use_raw
        Use `adata.raw` in place of `X`.
    mask_var
        The genes to use: a boolean array, or the name of such a column of `var`. The default is
        `var["highly_variable"]` where there is one. `None` means all genes.
    restrict_to
        A column of `obs` and some of its labels, such as `("fpsc", ["0"])`. Only these samples are
        searched, and are labelled `"0,0"`, `"0,1"`, ... All others, and those that fall in no new
        cluster, keep their label. As in scanpy, the default key then becomes `"fpsc_R"`.
    key_added
        The key of the result. An earlier result under this key is replaced.
    random_state, rng
        The seed, under either name. The same seed gives the same result for any `n_jobs`.
    n_jobs
        The number of threads. `None` and -1 mean every core.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. These slots are written, where `key` is `key_added`:

        - `obs[key]`: each sample's label, `"0"`, `"1"`, ... by falling size, or `"unassigned"`.
        - `obsm[key]`: boolean samples x biclusters, best first.
        - `obsm["X_" + key]`: graded membership, from 0 to 1.
        - `varm[key]`: boolean genes x biclusters.
        - `uns[key]`: `params`, `notes`, `format_version`, the tables that `genefpsc.get` returns,
          and the `model` for `tl.predict`.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.leukemia()
    >>> gf.tl.fpsc(adata)
    >>> markers = gf.get.genes(adata, "B0")
    """
    started = time.perf_counter()
    check_target(adata, copy=copy)
    slots.check_key(key_added)
    restriction = None if restrict_to is None else check_restriction(adata, restrict_to)
    key = "fpsc_R" if restriction and key_added == "fpsc" else key_added
    rows, n_jobs = restriction.rows if restriction else None, thread_count(n_jobs)
    source = open_matrix(adata, layer=layer, use_raw=use_raw, mask_var=mask_var, rows=rows, n_jobs=n_jobs)
    arguments: dict[str, Any] = {
        "method": method,
        "n_clusters": n_clusters,
        "k": k,
        "min_support": min_support,
        "min_cluster_size": min_cluster_size,
        "n_subspaces": n_subspaces,
        "subspace_dim": subspace_dim,
        "base": base,
        "miner": miner,
        "max_genes": max_genes,
        "max_samples": max_samples,
        "max_seeds": max_seeds,
        "max_biclusters": max_biclusters,
    }
    options = check_options(
        source.matrix.shape, **arguments, seed=choose_seed(random_state, rng), n_jobs=n_jobs
    )

    n_samples, n_genes = source.matrix.shape
    chosen_by = f" (those in var[{source.mask_name!r}])" if source.mask_name else ""
    logger.info(f"Clustering {n_samples:,} samples x {n_genes:,} genes{chosen_by} with the {method} method")
    summary, notes = inspect_values(source)
    warn_of_counts(summary)
    found = run(method, source.matrix, summary, options)

    arguments["base"] = None if base is None else repr(base)
    if options.k:
        arguments["k"] = options.k[0] if np.isscalar(k) else options.k
    params = found.discovery.params | {
        "layer": layer or "",
        "use_raw": bool(use_raw),
        "mask_var": source.mask_name,
        "random_state": options.seed,
    }
    record = {
        "version": __version__,
        "params": arguments | slots.storable(params),
        "arguments": arguments,
        "notes": np.array([*notes, *found.discovery.notes], dtype=object),
        "searched_genes": None if source.matrix.finish.columns is None else source.genes,
        "model": {"method": method, "counts": summary.looks_like_counts},
    }
    n_found = len(found.kept)
    names = restriction.new_labels(n_found) if restriction else [str(number) for number in range(n_found)]
    clusters = ["" if number == UNASSIGNED else names[number] for number in found.clusters]
    result = _result(adata, source, found, record, clusters)
    if restriction:
        result = merge(adata, restriction, result)
    result = with_sketch(adata, result, n_jobs)
    target = adata.copy() if copy else adata
    slots.store(target, key, result)
    _log_result(result, n_found, key, time.perf_counter() - started)
    return target if copy else None


def _result(
    adata: AnnData, source: Source, found: Findings, record: dict[str, Any], clusters: list[str]
) -> Result:
    all_genes = adata.raw.var_names if record["params"]["use_raw"] else adata.var_names
    repeat = repeats(all_genes)[source.columns]
    positions = source.columns
    if record["params"]["use_raw"]:
        positions = match_genes(source.genes, adata.var_names, repeat)
    gene_members = np.zeros((adata.n_vars + 1, len(clusters)), bool)  # the last row takes genes only in raw
    for number, profile in enumerate(found.profiles):
        gene_members[positions[profile.genes], number] = True

    stored = record["model"] | {"clusters": np.array(clusters, dtype=object)}
    model = found.discovery.model
    if model is not None and clusters:
        stored |= {
            "genes": source.genes[model.genes],
            "repeats": repeat[model.genes],
            "mean": found.moments.mean[model.genes],
            "sd": np.sqrt(found.moments.variance[model.genes]),
            "n_biclusters": len(found.discovery.biclusters),
            "kept": found.kept,
            "arrays": model.to_arrays(),
        }
    return Result(
        labels=label_column(found.assignment.labels, clusters),
        members=found.assignment.members,
        grades=found.assignment.grades,
        tables=tables(found, source.genes, clusters),
        gene_members=gene_members[:-1].copy(),
        record=record | {"model": stored},
    )


def _log_result(result: Result, n_found: int, key: str, seconds: float) -> None:
    params = result.record["params"]
    if limits := [f"{name}={params[name]}" for name in _LIMITS if params.get(name) is not None]:
        logger.info(f"  Limits: {', '.join(limits)}")
    for note in result.record["notes"]:
        logger.info(f"  {note}")
    if not n_found:
        restricted = "restriction" in result.record["model"]
        outcome = "keeps its label" if restricted else f'is "{UNASSIGNED_LABEL}"'
        cause = (
            "no pattern is frequent enough"
            if params["method"] == "paper"
            else "no structure stands out from noise"
        )
        logger.info(f"No biclusters were found: {cause}. Every sample {outcome} in obs[{key!r}].")
        return
    n_clusters = int((result.labels.categories != UNASSIGNED_LABEL).sum())
    n_unassigned = int((result.labels == UNASSIGNED_LABEL).sum())
    logger.info(
        f"Found {counted(n_found, 'bicluster')} in {seconds:.1f} s. obs[{key!r}] has "
        f"{counted(n_clusters, 'cluster')} and {counted(n_unassigned, 'unassigned sample')}."
    )
