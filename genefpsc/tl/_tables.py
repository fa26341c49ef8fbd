"""The engine's findings as the flat tables of a stored result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..engine.describe import NO_PARENT, Profile, find_parents
from ..engine.design import Design
from ..engine.families import find_families
from ..engine.result import TYPE
from ..engine.run import Findings
from ..store.slots import UNASSIGNED_LABEL
from ._batches import seen_in

_STATISTICS = ("effect", "mean_in", "sd_in", "mean_out", "sd_out")
_BEST_FEATURES, _CARRYING = 5, 0.2  # of a layer, and the share of the best layer's strength that they need
_PATTERN_COLUMNS = {
    "bicluster": object,
    "depth": np.int32,
    "subspace": np.int32,
    "k": np.int32,
    "base_cluster": np.int32,
    "gene": object,
    "center": float,
    "support": np.int32,
}


def bicluster_names(count: int) -> np.ndarray:
    return np.array([f"B{rank}" for rank in range(count)], dtype=object)


def parent_names(members: np.ndarray) -> np.ndarray:
    parents = find_parents(members)
    return np.where(parents == NO_PARENT, "", bicluster_names(len(parents))[parents])


def label_column(labels: np.ndarray, clusters: Sequence[str]) -> pd.Categorical:
    """From each sample's bicluster, and each bicluster's label ("" for none)."""
    categories = sorted((label for label in clusters if label), key=lambda label: (len(label), label))
    position = {label: code for code, label in enumerate(categories)}
    codes = np.array([position.get(label, len(categories)) for label in (*clusters, "")])[labels]
    if (codes == len(categories)).any():
        categories.append(UNASSIGNED_LABEL)
    return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object))


def tables(
    found: Findings, genes: pd.Index, clusters: Sequence[str], design: Design, layers: pd.Categorical | None
) -> dict[str, pd.DataFrame]:
    biclusters, profiles, members = found.biclusters, found.profiles, found.assignment.members
    names, gene_names = bicluster_names(len(biclusters)), genes.to_numpy(dtype=object)
    log_p = np.array([bicluster.log_p for bicluster in biclusters], float)
    n_genes = np.array([len(profile.genes) for profile in profiles], np.int32)
    lengths = [len(bicluster.branch) for bicluster in biclusters]
    depths = _joined([np.arange(1, length + 1) for length in lengths], np.int32)
    knees = np.repeat([len(bicluster.pattern) for bicluster in biclusters], lengths)
    items = [
        (name, depth, item.subspace, item.k, item.cluster, gene_names[gene], center, item.support)
        for name, bicluster in zip(names, biclusters, strict=True)
        for depth, item in enumerate(bicluster.pattern, start=1)
        for gene, center in zip(item.genes, item.center, strict=True)
    ]
    kinds = np.array([bicluster.kind for bicluster in biclusters], object)
    roles = np.array(
        [TYPE if label else own.role for own, label in zip(biclusters, clusters, strict=True)], object
    )
    overview = {
        "cluster": np.array(clusters, dtype=object),
        "n_samples": members.sum(axis=0, dtype=np.int32),
        "n_genes": n_genes,
        "score": np.array([bicluster.score for bicluster in biclusters], float),
        "p_adjusted": np.exp(log_p),
        "log10_p_adjusted": log_p / np.log(10),
        "separation": np.array([profile.separation for profile in profiles], float),
        "parent": parent_names(members),
        "origin": np.array([bicluster.origin for bicluster in biclusters], object),
        "kind": kinds,
        "p_group": np.exp([bicluster.log_p_group for bicluster in biclusters]),
        "family": names[
            find_families(members, found.assignment.grades, found.gene_members, kinds == "group", roles)
        ],
        "hint": np.array(["state" if bicluster.is_state else "" for bicluster in biclusters], object),
        "n_batches": seen_in(members, design.batches),
        "role": roles,
        "variance": np.array([bicluster.variance for bicluster in biclusters], float),
    }
    if design.subjects is not None:
        overview["n_subjects"] = seen_in(members, design.subjects)
    gene_columns = {
        "bicluster": np.repeat(names, n_genes),
        "gene": gene_names[_joined([profile.genes for profile in profiles], np.intp)],
        "direction": _joined([profile.direction for profile in profiles], object),
    } | {name: _joined([getattr(profile, name) for profile in profiles], float) for name in _STATISTICS}
    if layers is not None:
        names_of = np.asarray(layers, dtype=object)
        overview["layers"] = np.array([_carriers(own, names_of[own.genes]) for own in profiles], object)
        gene_columns["modality"] = _joined([names_of[own.genes] for own in profiles], object)
    branches = {
        "bicluster": np.repeat(names, lengths),
        "depth": depths,
        "value": _joined([bicluster.branch for bicluster in biclusters], float),
        "kept": depths <= knees,
    }
    return {
        "biclusters": pd.DataFrame(overview, index=pd.Index(names, dtype=object)),
        "genes": pd.DataFrame({name: _column(values) for name, values in gene_columns.items()}),
        "patterns": pd.DataFrame(items, columns=list(_PATTERN_COLUMNS)).astype(_PATTERN_COLUMNS),
        "branches": pd.DataFrame(branches),
    }


def named_members(var_names: pd.Index, genes: pd.DataFrame, biclusters: pd.Index) -> np.ndarray:
    """Genes x biclusters, by the names in the table of genes."""
    members = np.zeros((len(var_names), len(biclusters)), bool)
    for name, own in genes.groupby("bicluster")["gene"]:
        members[:, biclusters.get_loc(name)] = var_names.isin(own)
    return members


def _carriers(profile: Profile, layers: np.ndarray) -> str:
    """The layers whose best features set a bicluster apart, strongest first. Their number does not count."""
    squares = pd.Series(np.nan_to_num(profile.strength) ** 2).sort_values(ascending=False)
    strength = squares.groupby(layers[squares.index]).agg(lambda own: own.head(_BEST_FEATURES).sum())
    return ", ".join(strength[strength >= _CARRYING * strength.max()].sort_values(ascending=False).index)


def _column(values: np.ndarray) -> pd.Series:
    """With its own type, or pandas would turn text into the kind that is not stored."""
    return pd.Series(values, dtype=values.dtype, copy=False)


def _joined(parts: Sequence[Any], dtype: Any) -> np.ndarray:
    return np.concatenate(parts).astype(dtype) if len(parts) else np.empty(0, dtype)
