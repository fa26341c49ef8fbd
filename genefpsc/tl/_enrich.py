"""Over-representation of gene sets among each bicluster's genes."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import counted, some
from ..store import slots
from ._associate import SIGNIFICANT
from ._gene_sets import BUNDLED, GeneSets, bundled_sets, read_sets
from ._gene_strata import strata
from ._identifiers import best_naming, mismatch
from ._markers import marker_table
from ._overlaps import overlap_table

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_MARKERS, _LEAST_AUC = 200, 0.6


class Enrichment(NamedTuple):
    table: pd.DataFrame
    unmatched: pd.DataFrame
    params: dict[str, Any]
    notes: Sequence[str] = ()  # for the log
    problem: str = ""  # why hardly any genes match, or ""


def enrich(
    adata: AnnData,
    gene_sets: GeneSets | None = None,
    *,
    groupby: str | None = None,
    gene_symbols: str | None = None,
    direction: Literal["up", "down", "tight"] | None = None,
    min_set_size: int = 1,
    max_set_size: int | None = None,
    key: str = "fpsc",
) -> None:
    """Find the gene sets that are over-represented in each bicluster, offline.

    The test is hypergeometric, against all genes that could have been markers. Well expressed and
    variable genes are likelier to be in both a bicluster and a set, so genes are compared with their like.
    Genes match by name or through their symbols, and across Ensembl versions, letter case, `A /// B`
    and `SYMBOL|entrez`. Probes of one gene count once. It warns when hardly any match.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    gene_sets
        A GMT file, or a dict from each set's name to its genes. The default is the bundled biological
        processes of the Gene Ontology, for human and mouse. Of those, only terms with two or more shared
        genes and p < 0.05 get a row, and terms that share nearly the same genes get one.
    groupby
        A column of `obs`, such as a cut, whose groups are tested in place of the biclusters, each by its
        200 best markers. Their labels stand in the column `bicluster`.
    gene_symbols
        The column of `var` that names genes as the sets do. By default the genes' names, their symbols
        or a column of IDs, whichever matches best. Genes with no entry there are left out.
    direction
        Test only the genes with this direction. A group of `groupby` has those that are up, or else down.
    min_set_size, max_set_size
        Skip sets with fewer or more genes in the background.
    key
        The key of the result.

    Returns
    -------
    None
        Writes `uns[key]["enrichment"]`, which `get.enrichment` returns: a row for each bicluster
        and set that share a gene. Its `fdr` counts every pair tested, also those that share none.
        `direction` is `"up"`, `"down"` or `"tight"` where three quarters of the shared genes are, and
        else `"mixed"`. `n_up` and `n_down` count them.
        `uns[key]["enrichment_unmatched"]` lists the biclusters' genes that are in no set, and
        `uns[key]["enrichment_params"]` holds the settings.
    """
    if direction not in (None, "up", "down", "tight"):
        raise ValueError(f"direction must be 'up', 'down', 'tight' or None, not {direction!r}.")
    if max_set_size is not None and max_set_size < min_set_size:
        raise ValueError(f"max_set_size={max_set_size} is below min_set_size={min_set_size}.")
    if groupby is not None and direction == "tight":
        raise ValueError("Only biclusters have tight genes. With groupby, direction must be 'up' or 'down'.")
    found = find_enrichment(
        adata, key, gene_symbols, gene_sets, groupby, direction, (min_set_size, max_set_size)
    )
    if found.problem:
        warnings.warn(found.problem, UserWarning, stacklevel=2)
    slots.store_table(adata, key, "enrichment", found.table)
    slots.store_table(adata, key, "enrichment_unmatched", found.unmatched)
    slots.result(adata, key)["enrichment_params"] = found.params
    for note in found.notes:
        logger.info("%s", note)


def find_enrichment(
    adata: AnnData,
    key: str,
    gene_symbols: str | None,
    gene_sets: GeneSets | None = None,
    groupby: str | None = None,
    direction: str | None = None,
    sizes: tuple[int, int | None] = (1, None),
) -> Enrichment:
    """Without storing, logging or warning."""
    slots.result(adata, key)
    sets = bundled_sets() if gene_sets is None else read_sets(gene_sets, "gene_sets")
    genes, tested = (
        _of_biclusters(adata, key) if groupby is None else _of_groups(adata, key, groupby, direction)
    )
    genes = genes.loc[genes["direction"] == direction] if direction else genes

    annotated = set().union(*sets.values())
    naming = best_naming(adata, tested, annotated, gene_symbols)
    names = np.array([naming.genes.get(gene, "") for gene in genes["gene"]], dtype=object)
    genes = genes[["bicluster", "gene", "direction"]].assign(symbol=names)
    background, matched = set(naming.genes.values()) - {""}, naming.matched
    if not background:
        raise ValueError(f"adata.var[{gene_symbols!r}] is empty for every tested gene. Name another column.")
    problem = mismatch(adata, background, annotated, len(matched))
    # The ontology knows few non-coding genes, among which every term would seem enriched.
    symbols = pd.Index(sorted(matched if gene_sets is None else background), dtype=object)
    sets = {name: set().union(*map(naming.members.__getitem__, members)) for name, members in sets.items()}
    allowed = range(max(sizes[0], 1), (len(symbols) if sizes[1] is None else sizes[1]) + 1)
    sets = {name: members for name, members in sets.items() if len(members) in allowed}

    levels = strata(adata, key, naming.genes, symbols)
    table = overlap_table(
        genes[genes["symbol"].isin(symbols)], sets, symbols, levels, brief=gene_sets is None
    )
    unmatched = genes.loc[~genes["symbol"].isin(matched)].drop(columns="direction").reset_index(drop=True)
    params = {
        "source": BUNDLED
        if gene_sets is None
        else ""
        if isinstance(gene_sets, Mapping)
        else Path(gene_sets).name,
        "gene_symbols": gene_symbols or "",
        "groupby": groupby or "",
        "direction": direction or "",
        "n_sets": len(sets),
        "n_background": len(symbols),
    }
    owners, linked = "groups" if groupby else "biclusters", table.loc[table["fdr"] < SIGNIFICANT, "bicluster"]
    notes = [
        f"Tested {counted(len(sets), 'gene set')} against a background of {counted(len(symbols), 'gene')}, "
        f"matched by their {naming.source}; "
        f"{owners} with a set at an FDR below {SIGNIFICANT}: {linked.nunique()}."
    ]
    if len(unmatched):
        examples = unmatched["symbol"].where(unmatched["symbol"] != "", unmatched["gene"]).unique()[:5]
        notes.append(
            f"{unmatched['gene'].nunique()} of the {owners}' {genes['gene'].nunique()} genes matched no set, "
            f"such as {some(examples)}. uns[{key!r}]['enrichment_unmatched'] lists them."
        )
    return Enrichment(table, unmatched, params, notes, problem)


def _of_biclusters(adata: AnnData, key: str) -> tuple[pd.DataFrame, list[str]]:
    """The genes of each, and those that they were chosen from."""
    return slots.table(adata, key, "genes"), list(slots.possible_markers(adata, key))


def _of_groups(
    adata: AnnData, key: str, groupby: str, direction: str | None
) -> tuple[pd.DataFrame, list[str]]:
    markers = marker_table(adata, groupby, key=key).rename(columns={"group": "bicluster"})
    markers["auc"] = 1 - markers["auc"] if direction == "down" else markers["auc"]
    # In a small study, many genes part the groups perfectly.
    best = markers[markers["auc"] >= _LEAST_AUC].sort_values(
        ["auc", "log2_fold_change"], key=abs, ascending=False
    )
    best = best.groupby("bicluster").head(_MOST_MARKERS)
    order = pd.Index(markers["bicluster"].unique()).get_indexer(best["bicluster"])
    best = best.iloc[np.argsort(order, kind="stable")].assign(direction=direction or "up")
    return best, list(markers["gene"].unique())
