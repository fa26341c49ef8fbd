"""The report's sentences: what was done, and a methods paragraph. They say only what is on record."""

from __future__ import annotations

import platform
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..cohorts.coherence import MOST_GENES, RANDOM_SETS
from ..common.text import counted, some
from ..get._cuts import cut_column, describe_cut
from ..store import slots
from ..tl._replicate import AGREEING, SIGNIFICANT, replication_summary
from ._clustering import clustering

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from ..tl._enrich import Enrichment

_LIBRARIES = ("anndata", "numpy", "scipy", "pandas", "numba", "scikit-learn", "matplotlib")
_SOURCE = (
    "Doan, Qi, Rajasegarar and Leckie, Scalable Bottom-up Subspace Clustering using FP-Trees for "
    "High Dimensional Data"
)


def _record(adata: AnnData, name: str) -> dict[str, Any]:
    return slots.loaded(adata.uns.get(f"genefpsc_{name}", {}))


def default_title(adata: AnnData) -> str:
    file = PurePath(str(_record(adata, "read").get("file", ""))).name
    return f"Biclusters in {file}" if file else "Bicluster report"


def _size(adata: AnnData, key: str) -> str:
    samples, genes = int(slots.searched_samples(adata, key).sum()), len(slots.searched_genes(adata, key))
    return f"{counted(samples, 'sample')} and {counted(genes, 'gene')}"


def _preparation(adata: AnnData, key: str) -> str:
    applied = slots.entry(adata, key, "applied_recipe") is not None
    default = "The values were normalised and logged as they were read." if applied else ""
    return str(_record(adata, "prepare").get("summary", default))


def steps(adata: AnnData, key: str, enrichment: Enrichment | None) -> list[tuple[str, str]]:
    params = slots.entry(adata, key, "params")
    given = f"An AnnData object of {counted(adata.n_obs, 'sample')} x {counted(adata.n_vars, 'gene')}."
    matrix = f"the layer '{params['layer']}'" if params["layer"] else "raw" if params["use_raw"] else "X"
    if slots.is_predicted(adata, key):
        work = "Assigned", f"{counted(adata.n_obs, 'sample')} to biclusters that were found in other data."
    else:
        work = "Clustered", f"{_size(adata, key)} from {matrix}, by the {params['method']} method."
    notes, read = slots.entry(adata, key, "notes"), _record(adata, "read")
    done = [
        ("Read", read.get("origin", read.get("summary", given))),
        ("Prepared", _preparation(adata, key) or "The values were used as they were given."),
        (work[0], " ".join([work[1], *(() if notes is None else notes)])),
    ]
    if cut_column(adata, key):
        done.append(("Cut", describe_cut(adata, key)))
    if enrichment:
        unmatched = enrichment.unmatched["gene"].nunique()
        total = slots.table(adata, key, "genes")["gene"].nunique()
        done.append(
            (
                "Gene sets",
                f"{_sets(enrichment.params)}. "
                f"{unmatched:,} of the biclusters' {total:,} genes are in no set.",
            )
        )
    if slots.has_table(adata, key, "replication"):
        done.append(("Tested", replication_summary(slots.table(adata, key, "replication"))))
    if slots.has_table(adata, key, "stability"):
        done.append(("Resampled", f"{_resamples(adata, key)}."))
    return done


def _sets(settings: dict[str, Any]) -> str:
    return counted(settings["n_sets"], "gene set") + (
        f" from {settings['source']}" if settings["source"] else ""
    )


def _resamples(adata: AnnData, key: str) -> str:
    settings = slots.entry(adata, key, "stability_params")
    return f"{counted(settings['n_resamples'], 'random subset')} of {settings['fraction']:.0%} of the samples"


def _continued(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def methods(
    adata: AnnData,
    key: str,
    *,
    traits: pd.DataFrame | None = None,
    design: dict[str, Any] | None = None,
    enrichment: Enrichment | None = None,
) -> str:
    params = slots.entry(adata, key, "params")
    release = slots.entry(adata, key, "version") or __version__
    variant = "the method as published in" if params["method"] == "paper" else "a method that builds on"
    tool = f"genefpsc {release} (random seed {params['random_state']}), with {variant} {_SOURCE}"
    if slots.is_predicted(adata, key):
        opening = (
            f"{counted(adata.n_obs, 'sample')} were assigned to biclusters found in reference data by {tool}."
        )
    else:
        opening = f"Biclusters were sought among {_size(adata, key)} by {tool}."
    found = len(slots.table(adata, key, "biclusters"))
    steps = list(clustering(adata, key))
    if slots.is_predicted(adata, key):
        sentences = [opening, "The reference was analysed as follows.", *steps]
        if preparation := _preparation(adata, key):
            sentences.append(f"In the new samples, {_continued(preparation)}")
        if "batch_names" in slots.entry(adata, key, "model"):
            sentences.append("The offsets of any batch new to the model were estimated from its own samples.")
    else:
        sentences = [opening, _preparation(adata, key), *steps]
    if found and cut_column(adata, key):
        sentences.append(f"For a second set of labels, {_continued(describe_cut(adata, key))}")
    if slots.entry(adata, key, "alignment") is not None:
        sentences.append(
            "Before the assignment, each gene was given the mean and spread that it would have in the "
            "reference at this cohort's estimated mix of classes."
        )
    if slots.has_table(adata, key, "replication"):
        sentences.append(
            f"A reference bicluster counts as replicated if up to {MOST_GENES} of its strongest genes, "
            f"signed by direction, correlate more in this cohort than {RANDOM_SETS:,} random sets matched on "
            f"mean and variance (Benjamini-Hochberg FDR below {SIGNIFICANT}), and at least {AGREEING:.0%} of "
            "them keep their direction. Nested biclusters were tested among their parent's samples."
        )
    if traits is not None and len(traits):
        sentences += _trait_tests(traits, design or {})
    if found and enrichment:
        background = enrichment.params["n_background"]
        sentences.append(
            f"Over-representation of {_sets(enrichment.params)} was tested by the hypergeometric test "
            f"against the {background:,} tested genes, with the Benjamini-Hochberg correction over all pairs."
        )
    if found and slots.has_table(adata, key, "stability"):
        sentences.append(
            "Stability is the mean Jaccard index between a bicluster's samples and those of its best match "
            f"when the analysis is repeated on {_resamples(adata, key)}."
        )
    return " ".join(filter(None, sentences))


def _trait_tests(traits: pd.DataFrame, design: dict[str, Any]) -> Iterator[str]:
    made = traits[traits["p_value"].notna()]
    tests = [f"{kind} traits ({', '.join(own.unique())})" for kind, own in made.groupby("kind")["test"]]
    if tests:
        yield (
            f"Biclusters were tested against {' and '.join(tests)}, distinct groups by who is in them and "
            "gradients by their scores, with the Benjamini-Hochberg correction."
        )
    if "n_subjects" in traits:
        yield (
            f"Each subject ({design['subject_key']!r}) counted once, with its share of each type and its "
            "mean score of each programme."
        )
    if "covariates" in design:
        yield f"These tests were adjusted for {some(design['covariates'], 30)}."


def _value(value: Any) -> str:
    return ", ".join(
        f"{item:g}" if isinstance(item, float) else str(item) for item in np.ravel(value).tolist()
    )


def parameters(adata: AnnData, key: str) -> dict[str, str]:
    params = slots.entry(adata, key, "params")
    # Only the published method has a miner, though the argument's default is on record for both.
    values = {name: _value(params[name]) for name in params if name != "miner" or params["method"] == "paper"}
    return {"key": key} | {name: text for name, text in values.items() if text}


def versions() -> dict[str, str]:
    return {"genefpsc": __version__, "Python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
