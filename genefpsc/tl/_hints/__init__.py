"""Names what a bicluster probably is, where that is something familiar. docs/hints.md has the rules."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .by_batch import follow_a_batch
from .by_genes import gene_hints
from .by_values import Excerpt

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from ...matrix.protocol import Block


def hints(
    adata: AnnData, *, members: np.ndarray, genes: pd.DataFrame, values: Callable[[np.ndarray], Block]
) -> np.ndarray:
    """A word or two for each bicluster, or "". Of several that fit, the most specific is given.

    `members` is all samples x biclusters, and `genes` the stored table, strongest first. `values` gives
    the normalised values of some sorted rows, and is called once at most.
    """
    found = gene_hints(adata, genes, members.shape[1])
    sizes = members.sum(axis=0)
    unnamed = np.flatnonzero((found == "") & (sizes > 0) & (sizes < len(members)))
    if not len(unnamed):
        return found
    columns = [np.ascontiguousarray(members[:, rank]) for rank in unnamed]
    excerpt = Excerpt(adata, columns, values)
    for rank, inside, is_batch in zip(unnamed, columns, follow_a_batch(adata, columns), strict=True):
        if excerpt.are_replicates(inside):
            found[rank] = "replicates"
        elif is_batch:
            found[rank] = "batch"
        elif excerpt.follows_depth(inside):
            found[rank] = "depth"
    return found
