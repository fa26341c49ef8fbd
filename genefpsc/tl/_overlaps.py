"""The test of each bicluster's overlap with each gene set."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy import stats

from ..store.directions import with_directions

_WORTH_A_ROW = 0.05
_ALIKE = 0.6  # the Jaccard index of two sets' shared genes


def _incidence(groups: Iterable[Iterable[str]], background: pd.Index) -> sp.csr_matrix:
    lists = [list(group) for group in groups]
    columns = background.get_indexer([gene for group in lists for gene in group])
    starts = np.cumsum([0, *map(len, lists)])
    return sp.csr_matrix((np.ones(len(columns), int), columns, starts), (len(lists), len(background)))


def overlap_table(
    genes: pd.DataFrame, sets: dict[str, set[str]], background: pd.Index, levels: np.ndarray, *, brief: bool
) -> pd.DataFrame:
    """`levels` has each gene's stratum. `brief` leaves out the rows that say nothing, or nothing new."""
    queries = {name: list(rows["symbol"].unique()) for name, rows in genes.groupby("bicluster", sort=False)}
    asked, offered = _incidence(queries.values(), background), _incidence(sets.values(), background)
    overlaps = (asked @ offered.T).toarray()
    query, gene_set = np.nonzero(overlaps >= (2 if brief else 1))
    overlap = overlaps[query, gene_set]
    n_genes, set_size = np.diff(asked.indptr)[query], np.diff(offered.indptr)[gene_set]
    per_level = np.bincount(levels)
    in_level = sp.csr_matrix(
        (np.ones(len(levels)), (np.arange(len(levels)), levels)), (len(levels), len(per_level))
    )
    expected = ((asked @ in_level).toarray() / per_level @ (offered @ in_level).T)[query, gene_set]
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
    table = table.iloc[np.lexsort((-table["fold_enrichment"], table["p_value"], query))]
    if brief:
        table = table[table["p_value"] < _WORTH_A_ROW]
    ranks = {name: {gene: rank for rank, gene in enumerate(listed)} for name, listed in queries.items()}
    shared = [
        sorted(ranks[name].keys() & sets[other], key=ranks[name].__getitem__)
        for name, other in zip(table["bicluster"].tolist(), table["gene_set"].tolist(), strict=True)
    ]
    if brief:
        is_new = _are_new(table["bicluster"], _incidence(shared, background))
        table, shared = table[is_new], list(compress(shared, is_new))
    table = table.assign(genes=np.array([", ".join(own) for own in shared], dtype=object))
    return with_directions(table.reset_index(drop=True), shared, genes)


def _are_new(owners: pd.Series, shared: sp.csr_matrix) -> np.ndarray:
    """The rows whose genes are not nearly those of a better row of the same bicluster."""
    is_new = np.ones(len(owners), bool)
    for rows in owners.groupby(owners).indices.values():
        common = (shared[rows] @ shared[rows].T).toarray()
        sizes = common.diagonal()
        are_alike = np.triu(common >= _ALIKE * (sizes + sizes[:, None] - common), 1)
        for row, later in zip(rows, are_alike, strict=True):
            if is_new[row]:
                is_new[rows[later]] = False
    return is_new
