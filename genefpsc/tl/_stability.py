"""How much of a result comes back when the samples are resampled."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.overlap import jaccard
from ..common.progress import progress
from ..common.text import counted
from ..engine.design import Design
from ..engine.labels import renumbered
from ..engine.result import UNASSIGNED, Options
from ..engine.run import Findings, run
from ..get._consensus import DISSOLVED, STABLE, has_cuts
from ..io import with_values
from ..matrix.blocks import ArrayMatrix
from ..matrix.gate import check_target, reopen
from ..matrix.moments import summarize
from ..store import slots
from ..store.scope import own_biclusters
from ._arguments import check_options, choose_seed, size_at_support, thread_count, whole_number
from ._consensus import ResampledCuts
from ._design import read_setup, with_genes

if TYPE_CHECKING:
    from anndata import AnnData


def stability(
    adata: AnnData,
    *,
    n_resamples: int = 20,
    fraction: float = 0.8,
    key: str = "fpsc",
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    n_jobs: int | None = None,
) -> None:
    """Repeat the analysis on random subsets of the samples, and measure what comes back.

    Each repeat has the stored arguments and a new seed. It takes about as long as `tl.fpsc` did. The same
    repeats judge each number of clusters up to 12, and the log recommends one or says why not.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`, and the matrix that it came from.
    n_resamples
        The number of repeats.
    fraction
        The share of the samples in each, drawn without replacement. With 1, only the seed varies.
        If the result has a `subject_key`, it is a share of the subjects, which are drawn whole.
    key
        The key of the result.
    random_state, rng
        The seed, under either name.
    n_jobs
        The number of threads. `None` and -1 mean every core.

    Returns
    -------
    None
        These slots are written:

        - `uns[key]["stability"]`, which `get.stability` returns. For each bicluster, `stability` is
          the mean Jaccard index of its samples with its best match in each repeat, `stability_sd`
          its spread, `recovered` the share of repeats in which it is above 0.5, and
          `gene_stability` the mean Jaccard index of its genes with those of the same match.
        - `obs[key + "_confidence"]`: of the repeats that drew a sample, the share in which it got
          the label that corresponds to its own.
        - `uns[key]["cut_stability"]` and `["resampled_cuts"]`, where the result has a tree. `get.cuts`
          returns the curve over the number of clusters, and `get.consensus` a consensus matrix.
        - `uns[key]["stability_params"]`: the settings.
    """
    check_target(adata, copy=False)
    n_resamples, seed = whole_number("n_resamples", n_resamples, 1), choose_seed(random_state, rng)
    if not 0 < fraction <= 1:
        raise ValueError(f"fraction is a share of the samples, above 0 and at most 1, not {fraction}.")
    biclusters, searched = slots.table(adata, key, "biclusters"), slots.searched_samples(adata, key)
    members = slots.members(adata, key)[searched]
    named = slots.labels(adata, key)[searched]
    labels = np.where(named == slots.UNASSIGNED_LABEL, UNASSIGNED, named.cat.codes.to_numpy(dtype=int))
    scores = np.full((2, n_resamples, len(biclusters)), np.nan)
    drawn, agreed = np.zeros((2, len(members)))
    cuts = ResampledCuts(adata, key, searched) if has_cuts(adata, key) else None

    if len(biclusters):
        if slots.is_older(adata, key) and slots.entry(adata, key, "model")["method"] != "paper":
            warnings.warn(
                f"An older version of genefpsc made the result {key!r}, and the repeats run today's method. "
                "A low figure may only mean that the two differ. Run genefpsc.tl.fpsc again first.",
                UserWarning,
                stacklevel=2,
            )
        source = reopen(with_values(adata), key, thread_count(n_jobs))
        listed = slots.table(adata, key, "genes").groupby("bicluster")["gene"].agg(list)
        genes = np.column_stack([source.genes.isin(listed.get(name, [])) for name in biclusters.index])
        setup = read_setup(adata, slots.entry(adata, key, "params"), np.flatnonzero(searched))
        arguments = slots.arguments(adata, key)
        options = check_options(source.matrix.shape, **arguments, n_jobs=source.matrix.n_jobs)
        options = with_genes(replace(options, design=setup.design), adata, source)
        repeats = _repeats(source.matrix, options, arguments, n_resamples, fraction, seed)
        with progress("Resampling", n_resamples) as advance:
            for number, (rows, found) in enumerate(repeats):
                scores[:, number] = match(members[rows], genes, found.assignment.members, found.gene_members)
                drawn[rows] += 1
                agreed[rows] += keeps_label(labels[rows], found.assignment.labels)
                if cuts:
                    cuts.add(rows, found)
                advance()

    scores[:, :, ~own_biclusters(adata, key)] = np.nan
    by_samples, by_genes = (pd.DataFrame(score, columns=biclusters.index) for score in scores)
    table = pd.DataFrame(
        {
            "stability": by_samples.mean(),
            "stability_sd": by_samples.std(),
            "recovered": (by_samples > DISSOLVED).sum() / by_samples.count(),
            "gene_stability": by_genes.mean(),
            "n_resamples": by_samples.count(),
        }
    )
    confidence = np.full(adata.n_obs, np.nan)
    confidence[searched] = agreed / np.where(drawn > 0, drawn, np.nan)
    slots.store_confidence(adata, key, confidence)
    slots.store_table(adata, key, "stability", table)
    adata.uns[key]["stability_params"] = {
        "n_resamples": n_resamples,
        "fraction": float(fraction),
        "random_state": seed,
    }
    logger.info(
        "Stable (Jaccard index of %g or more) over %s: %d of %s.",
        STABLE,
        counted(n_resamples if len(table) else 0, "resample"),
        (table["stability"] >= STABLE).sum(),
        counted(len(table), "bicluster"),
    )
    if cuts:
        cuts.store(adata, key)


def _repeats(
    matrix: ArrayMatrix, options: Options, arguments: dict, count: int, fraction: float, seed: int
) -> Iterator[tuple[np.ndarray, Findings]]:
    n_samples, generator = matrix.shape[0], np.random.default_rng(seed)
    units = _units(options.design.subjects, n_samples, fraction)
    drawn, min_size = np.zeros(units.max() + 1), options.min_cluster_size
    support = arguments.get("min_support", min_size and min_size / n_samples)
    for _ in range(count):
        # Those drawn least go first, so that every sample's confidence rests on as many repeats.
        chosen = np.argsort(drawn + generator.random(len(drawn)))[: round(fraction * len(drawn))]
        drawn[chosen] += 1
        rows = np.flatnonzero(np.isin(units, chosen))
        if len(rows) < max(2, options.n_clusters or 0):
            raise ValueError(
                f"fraction={fraction} leaves {counted(len(rows), 'sample')}, too few to cluster. Raise it."
            )
        own = replace(
            options,
            seed=choose_seed(generator),
            design=_renumbered(options.design.of(rows)),
            # A group that just reaches it shrinks with the subset.
            min_cluster_size=support and size_at_support(support, len(rows)),
        )
        subset = replace(matrix, rows=rows if matrix.rows is None else matrix.rows[rows])
        yield rows, run(arguments["method"], subset, summarize(subset), own)


def _units(subjects: np.ndarray | None, n_samples: int, fraction: float) -> np.ndarray:
    """Samples with one number are drawn together: a subject's, unless there are too few to leave one out."""
    if subjects is not None and 0 < round(fraction * (n_subjects := subjects.max() + 1)) < n_subjects:
        return subjects
    return np.arange(n_samples)


def _renumbered(design: Design) -> Design:
    """A subset may lack whole batches and subjects."""
    batches, subjects = (
        None if own is None else renumbered(own) for own in (design.batches, design.subjects)
    )
    return design._replace(
        batches=batches if batches is not None and batches.any() else None, subjects=subjects
    )


def match(
    members: np.ndarray, genes: np.ndarray, new_members: np.ndarray, new_genes: np.ndarray
) -> np.ndarray:
    """Each bicluster's Jaccard index with its best match, by samples and by genes. NaN if none was drawn."""
    scores = np.zeros((2, members.shape[1]))
    if new_members.shape[1]:
        by_samples, by_genes = jaccard(members, new_members), jaccard(genes, new_genes)
        best = np.arange(members.shape[1]), np.argmax(by_samples + 1e-9 * by_genes, axis=1)
        scores[:] = by_samples[best], by_genes[best]
    return np.where(members.any(axis=0), scores, np.nan)


def keeps_label(labels: np.ndarray, new_labels: np.ndarray) -> np.ndarray:
    """Whether each sample's new cluster has the sample's old one as its closest match."""
    old, new = labels - UNASSIGNED, new_labels - UNASSIGNED
    shared = np.zeros((old.max() + 1, new.max() + 1))
    np.add.at(shared, (old, new), 1)
    union = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    closest = np.argmax(shared / np.maximum(union, 1), axis=0)
    closest[0] = -1  # "unassigned" is no cluster: it agrees with itself alone
    return np.where(old == 0, new == 0, closest[new] == old)
