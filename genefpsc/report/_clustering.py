"""The methods paragraph's sentences on how the biclusters and labels were found. Each step must have run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.text import counted, some
from ..engine.parameters import Parameters
from ..store import slots
from ..store.scope import own_biclusters
from ..store.verdict import FEW_SAMPLES, tested_samples

if TYPE_CHECKING:
    from anndata import AnnData

ALPHA = Parameters().gap.alpha
_HARMONY = "the Harmony algorithm (Korsunsky et al. 2019), in genefpsc's own implementation"
_GRAPH = (
    "principal components, a shared-neighbour graph, small pieces by Ward's method that were joined by "
    "normalised cut, and a linear discriminant that placed each sample"
)


def clustering(adata: AnnData, key: str) -> Iterator[str]:
    params, model = slots.entry(adata, key, "params"), slots.entry(adata, key, "model")
    biclusters = slots.table(adata, key, "biclusters")
    own, n_samples = biclusters[own_biclusters(adata, key)], tested_samples(adata, key)
    if restriction := model.get("restriction"):
        labels = some(restriction["labels"], 30)
        yield f"Only the samples labelled {labels} in {restriction['column']!r} were searched."
    if params["method"] == "paper":
        yield _published(params)
        yield f"This gave {counted(len(own), 'bicluster')}." if len(own) else "No bicluster was found."
        if len(own):
            yield "They were not tested for significance, nor for a gap from the other samples."
    else:
        # A prediction without a tree does not record how many samples its reference had.
        is_sampled = n_samples > params["max_samples"] and (
            "tree" in model or not slots.is_predicted(adata, key)
        )
        yield from _batches(model)
        yield from _design(params)
        yield from _search(params, is_sampled=is_sampled)
        if own.empty:
            yield "No bicluster was found."
        elif "tree" in model:
            yield from _tree(model["arrays"], params.get("use_rep"))
            yield from _results(own, params)
            yield from _test(own, n_samples)
        else:
            yield from _before_trees(own)
    if inherited := len(biclusters) - len(own):
        yield f"The earlier result contributes {counted(inherited, 'further bicluster')}."


def _base_clusters(params: dict[str, Any]) -> str:
    ks = f" (k = {', '.join(map(str, np.ravel(params['k'])))})" if "k" in params else ""
    count = f"up to {params['n_subspaces']:,} " if "n_subspaces" in params else ""
    base = params.get("base") or f"k-means{ks}"
    return f"Samples were clustered by {base} in {count}subspaces of {params.get('subspace_dim', 2)}"


def _published(params: dict[str, Any]) -> str:
    first = _base_clusters(params)
    if params.get("miner") == "mlxtend":
        return f"{first} genes, and the maximal frequent patterns of these base clusters were mined exactly."
    return f"{first} genes. The biclusters are the branches of their FP-tree, pruned at the knee."


def count_batches(model: dict[str, Any]) -> int:
    """Of those that were taken out."""
    return len(model["batch_names"]) // len(model["batch_key"]) if "batch_names" in model else 0


def _batches(model: dict[str, Any]) -> Iterator[str]:
    if not (count := count_batches(model)):
        return
    yield (
        f"Each gene's offset in each of {count:,} batches ({some(model['batch_key'], 30)}) was estimated "
        "together with the batches' mix of sample types, and was subtracted for the search."
    )


def _design(params: dict[str, Any]) -> Iterator[str]:
    if "covariates" in params:
        yield f"The linear effects of {some(params['covariates'], 30)} were subtracted for the search."
    if subject_key := params.get("subject_key"):
        yield f"The test of groups took into account which samples share a subject ({subject_key!r})."


def _search(params: dict[str, Any], *, is_sampled: bool) -> Iterator[str]:
    yield (
        f"{_base_clusters(params)} correlated genes, among at most the {params['max_genes']:,} most "
        "variable. Combinations of these base clusters that more samples share than expected by chance were "
        "mined as patterns and refined."
    )
    if is_sampled:
        yield (
            f"The search used {params['max_samples']:,} samples drawn at random. A second search, for rare "
            "groups, used the samples that fit worst, and all samples were then assigned."
        )


def _tree(arrays: dict[str, Any], use_rep: str | None) -> Iterator[str]:
    steps = _GRAPH.replace("principal components", f"the embedding {use_rep!r}") if use_rep else _GRAPH
    yield f"The samples were arranged in a tree by {steps}."
    # Small batches share one level, and one level leaves Harmony nothing to do.
    if len(np.unique(arrays["batch_levels"])) > 1 and not use_rep:
        yield f"The differences between batches were taken out of the components beforehand by {_HARMONY}."
    if (count := len(arrays["states"])) and len(arrays["level_keys"]):
        yield (
            f"The effect of {counted(count, 'state')} (a group of samples that cuts across the types) was "
            f"taken out of the components beforehand by {_HARMONY}."
        )
    if count := len(arrays["anchors"]):
        yield f"The samples of {counted(count, 'mined pattern')} were kept together in the tree."


def _origins(biclusters: pd.DataFrame, partition: str) -> str:
    counts = {"from pattern mining": "pattern", f"from the {partition}": "partition"}
    found = {words: (biclusters["origin"] == origin).sum() for words, origin in counts.items()}
    if len(biclusters) in found.values():
        return "all " * (len(biclusters) > 1) + max(found, key=found.__getitem__)
    return " and ".join(f"{count:,} {words}" for words, count in found.items())


def _results(biclusters: pd.DataFrame, params: dict[str, Any], partition: str = "tree") -> Iterator[str]:
    labels = biclusters[biclusters["cluster"] != ""]
    overlap = ", which may overlap" * (len(biclusters) > 1)
    yield f"This gave {counted(len(biclusters), 'bicluster')}{overlap}: {_origins(biclusters, partition)}."
    if len(labels):
        source = "stand"
        if partition == "tree" and len(labels) > 1:
            asked = params.get("n_clusters")
            source = f"are a cut of the tree{f' ({asked:,} were requested)' if asked else ''}, and stand"
        yield f"The cluster labels {source} for {len(labels):,} of them, {_origins(labels, partition)}."


def _test(biclusters: pd.DataFrame, n_samples: int) -> Iterator[str]:
    is_group, is_label = biclusters["kind"] == "group", biclusters["cluster"] != ""
    yield (
        "Each bicluster, and each split of the tree with enough samples, was tested for a gap at its border "
        "against one population with correlated and possibly skewed genes, by likelihood ratios on "
        f"cross-validated discriminant scores, with an allowance for the search. At p < {ALPHA}, this gave "
        f"{counted(is_group.sum(), 'distinct group')} and {counted((~is_group).sum(), 'gradient')} "
        "(with no evidence of a gap). "
        f"Of {counted(is_label.sum(), 'cluster')}, {(is_group & is_label).sum():,} passed the test."
    )
    if n_samples < FEW_SAMPLES and not is_group.all():
        yield f"With {n_samples} samples, the test can show only a very wide gap."


def _before_trees(biclusters: pd.DataFrame) -> Iterator[str]:
    """A result of a release that kept no tree and had no test of groups."""
    if (biclusters["origin"] == "partition").any():
        yield f"The samples were also partitioned by {_GRAPH}."
    yield from _results(biclusters, {}, "partition")
    yield "That version did not test whether a bicluster is a distinct group or the end of a gradient."
