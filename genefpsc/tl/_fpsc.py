from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import __version__
from ..common.log import logger
from ..common.text import counted
from ..engine.ahead import compiling_ahead
from ..engine.design import Design
from ..engine.result import UNASSIGNED
from ..engine.run import Findings, run
from ..kernels.threads import one_blas_thread, team_of
from ..matrix.gate import Mask, Source, check_target, match_genes, repeats
from ..matrix.recipe import RECORD
from ..store import slots
from ..store.names import by_current_labels
from ..store.screening import EMPTY, blank_samples, empty_droplets, empty_note, mark
from ..store.slots import UNASSIGNED_LABEL, Result
from ..store.subjects import inherited_subject_key
from ..store.verdict import verdict, why_nothing
from ._arguments import ARGUMENTS, check_options, choose_seed, thread_count
from ._design import layers_of, read_setup, with_genes
from ._gene_sets import GeneSets
from ._hints import add_hints
from ._hints.marker_sets import read_marker_sets
from ._individuals import doubt_of_individuals, mark_individuals
from ._inspect import inspect_values, warn_of_counts
from ._reference import with_sketch
from ._restrict import Assigned, check_restriction, merge, widened
from ._story.lines import story_text
from ._tables import label_column, tables
from ._values import open_values

if TYPE_CHECKING:
    from anndata import AnnData

_LIMITS = ("min_cluster_size", "n_subspaces", "max_genes", "max_samples", "max_seeds", "max_biclusters")


def fpsc(
    adata: AnnData,
    *,
    method: Literal["refined", "paper"] = "refined",
    n_clusters: int | None = None,
    batch_key: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    subject_key: str | None = None,
    use_rep: str | None = None,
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
    use_raw: bool | None = None,
    mask_var: Mask = ...,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    marker_sets: GeneSets | None = None,
    key_added: str = "fpsc",
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find groups of samples, and the genes that define each.

    Patterns are mined from base clusters in many small subspaces of genes, and the samples are arranged
    in a tree of types. The best patterns and nodes become biclusters, and each is tested for a gap that
    makes it a distinct group. The matrix is never changed. It may be dense or sparse, in memory, on
    disk or in Dask, and NaN counts as missing.

    Parameters
    ----------
    adata
        Samples x genes, normalised and on a log scale (see `pp.prepare`). The empty droplets
        that it marks are not searched, and stay unassigned.
    method
        `"refined"` needs no tuning. `"paper"` is the method as published, kept for reproduction.
    n_clusters
        The number of labels. By default it is found from the data. `tl.cut` gives another number later.
    batch_key
        A column of `obs`, or several, whose groups of samples differ in ways that are not sought:
        donors, runs or platforms, or anything known already. Groups and labels are shared across them.
    covariates
        Columns of `obs`, with numbers or categories, whose effects are taken out as the batches' are:
        RNA quality or age, for example.
    subject_key
        The column of `obs` that says which samples come from one person. Nothing is taken out, but a
        few people's samples are then no distinct group. Later tools take the subject as their unit.
        `""` says that the samples are independent.
    use_rep
        An embedding in `obsm`, such as Harmony's or scVI's, in which the tree of clusters grows.
        Programmes, markers and the test of groups still come from the genes.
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
        Use `adata.raw` in place of `X`. By default it is used where scanpy has scaled `X` or cut it
        down to the highly variable genes.
    mask_var
        The genes to search: a boolean array, or the name of such a column of `var`. Markers come from
        the others too. The default is `var["highly_variable"]`, unless scanpy chose those, and leaves
        out the genes that `pp.prepare` found uninformative in bulk counts. `None` means all genes.
    restrict_to
        A column of `obs` and some of its labels, such as `("fpsc", ["0"])`. Only these samples are
        searched, and are labelled `"0,0"`, `"0,1"`, ... All others, and those that fall in no new
        cluster, keep their label. As in scanpy, the default key then becomes `"fpsc_R"`.
    marker_sets
        Your own cell types or programmes for the column `hint`, in place of the bundled ones: a dict
        from each name to its markers, or a GMT file.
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
        - `obsm[key]`: boolean samples x biclusters: the clusters, and then the rest, best first.
        - `obsm["X_" + key]`: graded membership, from 0 to 1.
        - `obsm[key + "_score"]`: each bicluster's score in every sample. It is unbounded, and so
          suits regression and plots.
        - `obsm[key + "_leaf"]`: each sample's leaf of the tree, for `tl.cut`.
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
    given, started = locals(), time.perf_counter()
    arguments: dict[str, Any] = {name: given[name] for name in ARGUMENTS}
    check_target(adata, copy=copy)
    slots.check_key(key_added)
    markers = read_marker_sets(marker_sets)
    restrict_to = by_current_labels(adata, restrict_to)
    restriction = None if restrict_to is None else check_restriction(adata, restrict_to)
    key = "fpsc_R" if restriction and key_added == "fpsc" else key_added
    empty, n_jobs = empty_droplets(adata), thread_count(n_jobs)
    is_unscreened = not (restriction or layer or use_raw or empty.any() or RECORD in adata.uns)
    if is_unscreened and adata.X is not None:
        empty = blank_samples(adata.X)
    rows = restriction.rows if restriction else np.flatnonzero(~empty) if empty.any() else None
    source, use_raw, notes = open_values(
        adata, method=method, layer=layer, use_raw=use_raw, mask_var=mask_var, rows=rows, n_jobs=n_jobs
    )
    searched = source.genes if source.searchable is None else source.genes[source.searchable]
    n_samples, n_genes = source.matrix.shape[0], len(searched)
    options = check_options(
        (n_samples, n_genes), **arguments, seed=choose_seed(random_state, rng), n_jobs=n_jobs
    )
    # A split has the subjects of the result that it splits.
    subjects = inherited_subject_key(adata, restriction.column if restriction else "", subject_key)
    setup = read_setup(adata, given | {"subject_key": subjects}, rows)
    options = with_genes(replace(options, design=setup.design), adata, source)

    chosen_by = f" (those in var[{source.mask_name!r}])" if source.mask_name else ""
    logger.info(f"Clustering {n_samples:,} samples x {n_genes:,} genes{chosen_by} with the {method} method")
    with compiling_ahead(n_jobs if method == "refined" else 1), one_blas_thread(), team_of(n_jobs):
        summary, remarks = inspect_values(source)
        warn_of_counts(summary)
        notes += [*remarks, *([empty_note(empty)] if empty.any() else []), *setup.notes]
        found, doubts = run(method, source.matrix, summary, options), setup.doubts
        if subject_key is None and subjects is None and (doubt := doubt_of_individuals(adata, found, rows)):
            warnings.warn(doubt, UserWarning, stacklevel=2)
            doubts.append(doubt)

        arguments["base"] = None if base is None else repr(base)
        if options.k:
            arguments["k"] = options.k[0] if np.isscalar(k) else options.k
        params = found.discovery.params | setup.params
        params |= {
            "layer": layer or "",
            "use_raw": use_raw,
            "mask_var": source.mask_name,
            "random_state": options.seed,
        }
        is_masked = source.matrix.finish.columns is not None or source.searchable is not None
        record: dict[str, Any] = {
            "version": __version__,
            "params": arguments | slots.storable(params),
            "arguments": arguments,
            "notes": np.array([*notes, *doubts, *found.discovery.notes, *_state_notes(found)], dtype=object),
            "doubts": np.array(doubts, dtype=object),
            "searched_genes": searched if is_masked else None,
            "possible_markers": None if source.searchable is None else source.genes,
            "model": {"method": method, "counts": summary.looks_like_counts} | setup.model,
        }
        n_found = len(found.kept)
        names = restriction.new_labels(n_found) if restriction else [str(number) for number in range(n_found)]
        clusters = ["" if number == UNASSIGNED else names[number] for number in found.clusters]
        result = _result(adata, source, found, record, clusters, setup.design)
        chosen = adata if rows is None else adata[rows]
        add_hints(chosen, source, result.tables, result.members, markers, n_batches=setup.n_batches)
        mark_individuals(result.tables["biclusters"])
        if restriction:
            result = merge(adata, restriction, result)
        elif rows is not None:
            inner = Assigned(result.labels, result.members, result.grades, result.leaves, result.scores)
            result = replace(result, **widened(rows, adata.n_obs, inner)._asdict())
        result = with_sketch(adata, result, n_jobs)
    target = adata.copy() if copy else adata
    slots.store(target, key, result)
    if is_unscreened and empty.any():
        mark(target, "obs", EMPTY, empty)
    _log_result(target, result, n_found, n_samples, key, time.perf_counter() - started)
    return target if copy else None


def _result(
    adata: AnnData,
    source: Source,
    found: Findings,
    record: dict[str, Any],
    clusters: list[str],
    design: Design,
) -> Result:
    all_genes = adata.raw.var_names if record["params"]["use_raw"] else adata.var_names
    repeat = repeats(all_genes)[source.columns]
    positions = source.columns
    if record["params"]["use_raw"]:
        positions = match_genes(source.genes, adata.var_names, repeat)
    gene_members = np.zeros((adata.n_vars + 1, len(clusters)), bool)  # the last row takes genes only in raw
    genes, ranks = np.nonzero(found.gene_members)
    gene_members[positions[genes], ranks] = True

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
    if tree := found.discovery.tree:
        sizes = np.bincount(found.assignment.leaves + 1, minlength=tree.n_leaves + 1)[1:]
        stored["tree"] = tree.to_record() | {"leaf_sizes": sizes}
    return Result(
        labels=label_column(found.assignment.labels, clusters),
        members=found.assignment.members,
        grades=found.assignment.grades,
        tables=tables(found, source.genes, clusters, design, layers_of(adata, source)),
        gene_members=gene_members[:-1].copy(),
        record=record | {"model": stored},
        leaves=found.assignment.leaves,
        scores=found.assignment.scores,
    )


def _state_notes(found: Findings) -> list[str]:
    return [
        f"B{rank} cuts across the types. It was taken out of the tree, so that each type is whole."
        for rank, bicluster in enumerate(found.biclusters)
        if bicluster.is_state
    ]


def _log_result(
    adata: AnnData, result: Result, n_found: int, n_samples: int, key: str, seconds: float
) -> None:
    params = result.record["params"]
    if limits := [f"{name}={params[name]}" for name in _LIMITS if params.get(name) is not None]:
        logger.info(f"  Limits: {', '.join(limits)}")
    for note in result.record["notes"]:
        logger.info(f"  {note}")
    if not n_found:
        restricted = "restriction" in result.record["model"]
        outcome = "keeps its label" if restricted else f'is "{UNASSIGNED_LABEL}"'
        cause = "no pattern is frequent enough"
        if params["method"] != "paper":
            cause = why_nothing(n_samples, params["min_cluster_size"])
        logger.info(f"No biclusters were found: {cause}. Every sample {outcome} in obs[{key!r}].")
        return
    n_clusters = int((result.labels.categories != UNASSIGNED_LABEL).sum())
    n_unassigned = int((result.labels == UNASSIGNED_LABEL).sum())
    if params["method"] != "paper" and logger.isEnabledFor(logging.INFO):
        logger.info(verdict(result.tables["biclusters"].iloc[:n_found], n_samples))
        if story := story_text(adata, key).lstrip("\n"):
            logger.info(story, extra={"follows_verdict": True})
    logger.info(
        f"Found {counted(n_found, 'bicluster')} in {seconds:.1f} s. obs[{key!r}] has "
        f"{counted(n_clusters, 'cluster')} and {counted(n_unassigned, 'unassigned sample')}."
    )
