"""Biclusters that have the markers of a known cell type or programme."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...engine.result import TYPE
from ...matrix.columns import by_gene
from ...store.symbols import display_names
from .known_genes import is_ribosomal
from .levels import levels
from .marker_sets import MarkerSet, spelled

if TYPE_CHECKING:
    from anndata import AnnData

    from .excerpt import Excerpt

_HIGH, _PRESENT = 0.4, 0.3  # the levels of a marker that counts, and of a gene that rules a type out
_SHARE = 0.4  # of a set's measured markers must be high
_CELLS = 0.5  # of the markers' values are on, at most, in single cells
_MOST_CELLS = 0.6  # of a type must have one of its markers
_WEIGHTS = 1 / (5 + np.arange(50))  # of a bicluster's leading raised genes, by their place
_LEADING_MARKERS = 4  # or so many must be among the leading genes of a programme
_FULL_LEAD = 5  # markers in the first places give a set a lead of 1
_LEAD, _LEAD_OF_CELLS, _LEAD_OF_A_STEP = 0.38, 0.25, 0.07
_RIVAL = 0.5  # of the best set's lead
_HELD, _PART = 0.5, 0.04  # a bicluster joins a cluster if it holds so much of it, as such a part of itself


_Name = dict[str, float]  # the lead of each step of a lineage, from the outermost


def marker_hints(
    adata: AnnData,
    biclusters: pd.DataFrame,
    genes: pd.DataFrame,
    measured: pd.Index,
    excerpt: Excerpt,
    sets: Sequence[MarkerSet],
) -> np.ndarray:
    """`measured` names the excerpt's columns."""
    wanted = set().union(*(each.markers | each.lacks for each in sets))
    symbols, is_cluster = _symbols(adata, measured, wanted), (biclusters["cluster"] != "").to_numpy()
    columns = np.flatnonzero([symbol in wanted for symbol in symbols])
    if not len(columns):
        return np.full(len(biclusters), "", object)
    names, values = symbols[columns], by_gene(excerpt.block, columns).T
    known, weights = (
        set(names),
        _weights(genes, pd.Series(symbols, measured, dtype=object), biclusters["role"]),
    )
    n_measured = {each.name: len(each.markers & known) for each in sets}
    # In single cells, most markers are off. A bulk sample is a mixture, and so is of no one type.
    is_on = values > values.min(axis=0)
    is_type = (biclusters["role"] == TYPE).to_numpy() & (is_on.mean() < _CELLS) & np.isfinite(values).all()
    types, programmes = [], []
    for rank, level in enumerate(levels(values, excerpt, is_cluster)):
        own, high = weights.get(biclusters.index[rank], {}), level >= _HIGH
        fitting = _fitting(sets, known, set(names[high]), set(names[level >= _PRESENT]))
        if is_type[rank]:  # a cluster that mixes two types is also the highest in the markers of each
            cells = is_on[excerpt.members[:, rank]][:, high]
            fitting = [each for each in fitting if _are_in_most(each, names[high], cells)]
        # A programme may be faint beside the differences between types, and its leading genes are enough.
        fitting += [
            each
            for each in sets
            if (each.is_programme or not is_type[rank]) and _are_leading(each, own) and each not in fitting
        ]
        leads = {each.name: _lead(each, own, n_measured[each.name]) for each in fitting}
        types.append(_best([each.lineage for each in fitting if not each.is_programme], leads))
        programmes.append(_best([each.lineage for each in fitting if each.is_programme], leads))
    types = _shared_with_clusters(types, excerpt, is_cluster)
    return np.array(list(map(_choose, types, programmes, is_type)), dtype=object)


def _symbols(adata: AnnData, measured: pd.Index, wanted: set[str]) -> np.ndarray:
    """The genes as the markers are spelled: by their own names, or else by their symbols."""
    names = spelled(measured.tolist())
    if len(wanted.intersection(names)) < len(wanted) / 2:  # else a slow look-up is spared
        symbols = spelled(display_names(adata, measured.tolist(), None))
        names = [name if name in wanted else symbol for name, symbol in zip(names, symbols, strict=True)]
    return np.array(names, dtype=object)


def _weights(genes: pd.DataFrame, symbols: pd.Series, roles: pd.Series) -> dict[str, dict[str, float]]:
    """Of each bicluster's leading raised genes. Ribosomal ones would crowd out a type's markers."""
    raised = genes[genes["direction"] == "up"].groupby("bicluster").head(2 * len(_WEIGHTS))
    named = symbols[~symbols.index.duplicated()].reindex(raised["gene"], fill_value="").to_numpy()
    weights = {}
    for name, rows in raised.groupby("bicluster").indices.items():
        own = [gene for gene in dict.fromkeys(named[rows]) if roles[name] != TYPE or not is_ribosomal(gene)]
        weights[name] = dict(zip(own, _WEIGHTS, strict=False))
    return weights


def _fitting(
    sets: Sequence[MarkerSet], measured: set[str], high: set[str], present: set[str]
) -> list[MarkerSet]:
    fitting: dict[str, MarkerSet] = {}
    for each in sets:
        n_high = len(each.markers & high)
        if not n_high or n_high < _SHARE * len(each.markers & measured) or each.lacks & present:
            continue
        is_defined = each.defining & high if each.defining else not each.within or each.within[-1] in fitting
        if is_defined and n_high + bool(each.lacks & measured) >= min(2, len(each.markers)):
            fitting[each.name] = each
    return list(fitting.values())


def _are_in_most(each: MarkerSet, names: np.ndarray, is_on: np.ndarray) -> bool:
    return bool(is_on[:, [name in each.markers for name in names]].any(axis=1).mean() >= _MOST_CELLS)


def _are_leading(each: MarkerSet, leading: dict[str, float]) -> bool:
    if len(own := each.markers.intersection(leading)) < _LEADING_MARKERS or each.lacks.intersection(leading):
        return False
    return bool(each.defining & own) if each.defining else not each.within


def _lead(markers: MarkerSet, weights: dict[str, float], n_measured: int) -> float:
    own = sum(weight for gene, weight in weights.items() if gene in markers.markers)
    return float(own / _WEIGHTS[: min(n_measured, _FULL_LEAD)].sum())


def _best(lineages: list[tuple[str, ...]], leads: dict[str, float]) -> _Name:
    """The narrowest name that has no rival."""
    path: tuple[str, ...] = ()
    while below := [each[len(path) :] for each in lineages if each[: len(path)] == path and each != path]:
        branches: dict[str, float] = {}
        for steps in below:
            branches[steps[0]] = max(sum(leads.get(step, 0) for step in steps), branches.get(steps[0], 0))
        best = max(branches, key=branches.__getitem__)
        if (lead := branches.pop(best)) < _LEAD_OF_A_STEP or max(
            branches.values(), default=0
        ) >= _RIVAL * lead:
            break
        path = (*path, best)
    return {step: leads.get(step, 0) for step in path}


def _shared_with_clusters(types: list[_Name], excerpt: Excerpt, is_cluster: np.ndarray) -> list[_Name]:
    """A bicluster that joins several clusters keeps only what is true of them all."""
    members, clusters = excerpt.members.astype(np.float32), np.flatnonzero(is_cluster)
    held = members.T @ members[:, clusters] / np.maximum(members[:, clusters].sum(axis=0), 1)
    is_joined = (held > _HELD) & (held * excerpt.sizes[clusters] >= _PART * excerpt.sizes[:, None])
    shared = []
    for own, joined in zip(types, is_joined, strict=True):
        others = [types[cluster] for cluster in clusters[joined] if joined.sum() > 1]
        steps = takewhile(lambda step: len(set(step)) == 1, zip(own, *others, strict=False))
        shared.append({step[0]: own[step[0]] for step in steps})
    return shared


def _choose(cell_type: _Name, programme: _Name, is_type: bool) -> str:
    type_lead, programme_lead = sum(cell_type.values()), sum(programme.values())
    if type_lead >= (_LEAD_OF_CELLS if is_type else _LEAD) and (
        is_type or max(cell_type.values()) > programme_lead
    ):
        return list(cell_type)[-1]
    return list(programme)[-1] if programme_lead >= _LEAD else ""
