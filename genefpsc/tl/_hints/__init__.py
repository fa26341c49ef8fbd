"""Names what a bicluster probably is, where that is familiar. docs/interpreting.md has the rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...engine.result import NUISANCE, UNTESTED
from .by_batch import follow_a_batch
from .by_genes import gene_hints
from .by_markers import marker_hints
from .by_values import Artefacts
from .doublets import are_doublets
from .excerpt import Excerpt
from .marker_sets import MarkerSet

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from ...matrix.gate import Source


def add_hints(
    adata: AnnData,
    source: Source,
    tables: dict[str, pd.DataFrame],
    members: np.ndarray,
    marker_sets: Sequence[MarkerSet],
    *,
    n_batches: int,
) -> None:
    """Fill in the table of biclusters: what each is, and then what technical cause it may have.

    `adata` and `members` have the rows of `source`, of which a few are read.
    """
    table = tables["biclusters"]
    if not len(table):
        return
    excerpt = Excerpt(source.matrix, members)
    names = gene_hints(adata, tables["genes"], len(table))
    is_open = (names == "") & (excerpt.sizes > 0) & (excerpt.sizes < len(members))
    causes = _causes(adata, excerpt, members, np.flatnonzero(is_open))
    names[is_open] = marker_hints(adata, table, tables["genes"], source.genes, excerpt, marker_sets)[is_open]
    _set_aside_doublets(table, excerpt, names, is_open)
    is_alone = (table["n_batches"] == 1).to_numpy() & (n_batches > 1)
    causes[is_alone & (causes == "batch")] = ""
    causes = np.where(causes == "", table["hint"], causes)  # the search knows which is a state
    table["hint"] = [
        ", ".join(filter(None, [name, cause, "one batch" if alone else ""]))
        for name, cause, alone in zip(names, causes, is_alone, strict=True)
    ]


def _set_aside_doublets(
    table: pd.DataFrame, excerpt: Excerpt, names: np.ndarray, is_open: np.ndarray
) -> None:
    """They are no biology, and nor is a gap that only parts all other cells from them."""
    are_two = are_doublets(table, excerpt) & is_open
    names[are_two] = "doublets"
    table.loc[are_two, "role"] = NUISANCE
    if are_two.any():
        is_mirror = excerpt.members[~excerpt.members[:, are_two].any(axis=1)].all(axis=0) & is_open
        names[is_mirror & (names == "")] = "singlets"
        table.loc[is_mirror, "kind"], table.loc[is_mirror, "p_group"] = UNTESTED, np.nan


def _causes(adata: AnnData, excerpt: Excerpt, members: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    causes, artefacts = np.full(members.shape[1], "", object), Artefacts(adata, excerpt)
    for rank, is_batch in zip(
        ranks, follow_a_batch(adata, [members[:, rank] for rank in ranks]), strict=True
    ):
        if artefacts.are_replicates(rank):
            causes[rank] = "replicates"
        elif is_batch:
            causes[rank] = "batch"
        elif artefacts.follows_depth(rank):
            causes[rank] = "depth"
    return causes
