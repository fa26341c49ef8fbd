"""Over-representation of gene sets among each bicluster's genes."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy import stats

from ..common.log import logger
from ..common.text import counted, some
from ..io import read_gmt
from ..store import slots
from ..store.directions import with_directions
from ..store.identifiers import as_text
from ._associate import SIGNIFICANT
from ._gene_strata import strata
from ._identifiers import best_naming, mismatch

if TYPE_CHECKING:
    from anndata import AnnData


def enrich(
    adata: AnnData,
    gene_sets: str | os.PathLike[str] | Mapping[str, Iterable[str]],
    *,
    gene_symbols: str | None = None,
    direction: Literal["up", "down", "tight"] | None = None,
    min_set_size: int = 1,
    max_set_size: int | None = None,
    key: str = "fpsc",
) -> None:
    """Find the gene sets that are over-represented in each bicluster, offline.

    The test is hypergeometric, and its background is the genes that `tl.fpsc` was given. Well expressed and
    variable genes are likelier to be in both a bicluster and a set, so genes are compared with their like.
    Genes match by name or through their symbols, and across Ensembl versions, letter case, `A /// B`
    and `SYMBOL|entrez`. Probes of one gene count once. It warns when hardly any match.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    gene_sets
        A GMT file, or a dict from each set's name to its genes.
    gene_symbols
        The column of `var` that names genes as the sets do. By default the genes' names, their symbols
        or a column of IDs, whichever matches best. Genes with no entry there are left out.
    direction
        Test only the genes with this direction.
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
    genes = slots.table(adata, key, "genes")
    genes = genes.loc[genes["direction"] == direction] if direction else genes
    sets = _read_sets(gene_sets)

    annotated = set().union(*sets.values())
    naming = best_naming(adata, list(slots.searched_genes(adata, key)), annotated, gene_symbols)
    names = np.array([naming.genes.get(gene, "") for gene in genes["gene"]], dtype=object)
    genes = genes[["bicluster", "gene", "direction"]].assign(symbol=names)
    background, matched = set(naming.genes.values()) - {""}, naming.matched
    if not background:
        raise ValueError(f"adata.var[{gene_symbols!r}] is empty for every tested gene. Name another column.")
    if problem := mismatch(adata, background, annotated, len(matched)):
        warnings.warn(problem, UserWarning, stacklevel=2)
    sets = {name: set().union(*map(naming.members.__getitem__, members)) for name, members in sets.items()}
    sizes = range(max(min_set_size, 1), (len(background) if max_set_size is None else max_set_size) + 1)
    sets = {name: members for name, members in sets.items() if len(members) in sizes}

    symbols = pd.Index(sorted(background))
    table = _test(
        genes[genes["symbol"].isin(background)], sets, symbols, strata(adata, key, naming.genes, symbols)
    )
    unmatched = genes.loc[~genes["symbol"].isin(matched)].drop(columns="direction").reset_index(drop=True)
    slots.store_table(adata, key, "enrichment", table)
    slots.store_table(adata, key, "enrichment_unmatched", unmatched)
    adata.uns[key]["enrichment_params"] = {
        "source": "" if isinstance(gene_sets, Mapping) else Path(gene_sets).name,
        "gene_symbols": gene_symbols or "",
        "direction": direction or "",
        "n_sets": len(sets),
        "n_background": len(background),
    }
    logger.info(
        "Tested %s against a background of %s, matched by their %s; "
        "biclusters with a set at an FDR below %g: %d.",
        counted(len(sets), "gene set"),
        counted(len(background), "gene"),
        naming.source,
        SIGNIFICANT,
        table.loc[table["fdr"] < SIGNIFICANT, "bicluster"].nunique(),
    )
    if len(unmatched):
        logger.info(
            "%d of the biclusters' %d genes matched no set, such as %s. "
            "uns[%r]['enrichment_unmatched'] lists them.",
            unmatched["gene"].nunique(),
            genes["gene"].nunique(),
            some(unmatched["symbol"].where(unmatched["symbol"] != "", unmatched["gene"]).unique()[:5]),
            key,
        )


def _read_sets(gene_sets: str | os.PathLike[str] | Mapping[str, Iterable[str]]) -> dict[str, set[str]]:
    if isinstance(gene_sets, str | os.PathLike):
        gene_sets = read_gmt(gene_sets)
    if not isinstance(gene_sets, Mapping):
        raise TypeError(
            f"gene_sets must be a GMT file or a dict of lists of genes, not a {type(gene_sets).__name__}."
        )
    for name, members in gene_sets.items():
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise TypeError(f"The gene set {name!r} must be a list of genes, not a {type(members).__name__}.")
    sets = {str(name): set(map(as_text, members)) - {""} for name, members in gene_sets.items()}
    if not any(sets.values()):
        raise ValueError("gene_sets holds no genes.")
    return sets


def _incidence(groups: Iterable[Iterable[str]], background: pd.Index) -> sp.csr_matrix:
    lists = [list(group) for group in groups]
    columns = background.get_indexer([gene for group in lists for gene in group])
    starts = np.cumsum([0, *map(len, lists)])
    return sp.csr_matrix((np.ones(len(columns), int), columns, starts), (len(lists), len(background)))


def _test(
    genes: pd.DataFrame, sets: dict[str, set[str]], background: pd.Index, levels: np.ndarray
) -> pd.DataFrame:
    queries = {name: list(rows["symbol"].unique()) for name, rows in genes.groupby("bicluster", sort=False)}
    asked, offered = _incidence(queries.values(), background), _incidence(sets.values(), background)
    overlaps = (asked @ offered.T).toarray()
    query, gene_set = np.nonzero(overlaps)
    overlap = overlaps[query, gene_set]
    n_genes, set_size = np.diff(asked.indptr)[query], np.diff(offered.indptr)[gene_set]
    in_level = sp.csr_matrix((np.ones(len(levels)), (np.arange(len(levels)), levels)))
    expected = ((asked @ in_level).toarray() / np.bincount(levels) @ (offered @ in_level).T)[query, gene_set]
    # The size of a background in which chance alone would give the overlap that like genes give.
    like = np.clip(np.round(n_genes * set_size / expected), n_genes + set_size - overlap, len(background))
    # Large collections repeat the same few thousand tables.
    tables, repeats = np.unique(
        np.column_stack([overlap - 1, like, set_size, n_genes]), axis=0, return_inverse=True
    )
    tails = stats.hypergeom.sf(*tables.astype(int).T)
    p_values = np.ones(overlaps.shape)
    p_values[query, gene_set] = np.clip(tails, 0, 1)[repeats.ravel()]
    fdr = stats.false_discovery_control(p_values.ravel()).reshape(overlaps.shape)
    table = pd.DataFrame(
        {
            "bicluster": np.array(list(queries), dtype=object)[query],
            "gene_set": np.array(list(sets), dtype=object)[gene_set],
            "overlap": overlap,
            "n_genes": n_genes,
            "set_size": set_size,
            "n_background": len(background),
            "fold_enrichment": overlap / n_genes * like / set_size,
            "p_value": p_values[query, gene_set],
            "fdr": fdr[query, gene_set],
        }
    )
    ranks = {name: {gene: rank for rank, gene in enumerate(listed)} for name, listed in queries.items()}
    shared = [
        sorted(ranks[name].keys() & sets[other], key=ranks[name].__getitem__)
        for name, other in zip(table["bicluster"], table["gene_set"], strict=True)
    ]
    table["genes"] = np.array([", ".join(own) for own in shared], dtype=object)
    table = with_directions(table, shared, genes)
    return table.iloc[np.lexsort((-table["fold_enrichment"], table["p_value"], query))].reset_index(drop=True)
