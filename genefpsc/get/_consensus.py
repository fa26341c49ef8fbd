"""The evidence for each number of clusters, from `tl.stability`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..store import slots
from ..store.scope import subset_note

if TYPE_CHECKING:
    from anndata import AnnData

CURVE, RESAMPLED = "cut_stability", "resampled_cuts"  # entries of a result
FEWEST_CLUSTERS, MOST_CLUSTERS = 2, 12
NOT_DRAWN = -2
_FIGURES = dict.fromkeys(["agreement", "agreement_sd", "weakest", "pac", "area"], float)
_COLUMNS = _FIGURES | {"gap": bool, "p_group": float, "gap_recurs": float, "recommended": bool}
STABLE, DISSOLVED = 0.75, 0.5  # Hennig's (2007) marks for a cluster's Jaccard index with its best match


def cuts(adata: AnnData, *, key: str = "fpsc") -> pd.DataFrame:
    """How well each cut of the tree, from 2 clusters to 12, came back in `tl.stability`.

    Parameters
    ----------
    adata
        Holds a result of `tl.stability`.
    key
        The key of the result.

    Returns
    -------
    pandas.DataFrame
        A row for each `n_clusters` that the tree has room for. `attrs["recommendation"]` has the advice
        in words.

        - `agreement`, `agreement_sd`: the adjusted Rand index of this cut with each repeat's.
        - `weakest`: the least stable cluster's mean Jaccard index with its best match.
        - `pac`: the share of pairs of samples whose consensus is ambiguous, between 0.1 and 0.9.
        - `area`: the area under the cumulative distribution of the consensus.
        - `gap`, `p_group`: the evidence of a gap at the split that this cut adds.
        - `gap_recurs`: the share of the repeats that set much the same samples apart with a gap.
        - `recommended`: true in one row, or in none if no cut has a gap and comes back.
    """
    if len(slots.entry(adata, key, "model")["clusters"]):
        slots.tree(adata, key)  # says why there is none
    if not has_cuts(adata, key):
        table = pd.DataFrame(index=pd.Index([], int, name="n_clusters"), columns=list(_COLUMNS)).astype(
            _COLUMNS
        )
    elif slots.has_table(adata, key, CURVE):
        table = slots.table(adata, key, CURVE)[list(_COLUMNS)]
    else:
        raise KeyError(f"The cuts of {key!r} have not been resampled. Run genefpsc.tl.stability first.")
    table.attrs["recommendation"] = recommendation(table)
    if note := subset_note(adata, key, CURVE):
        table.attrs["note"] = note
    return table


def consensus(adata: AnnData, n_clusters: int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The consensus matrix of one cut, from `tl.stability`.

    Parameters
    ----------
    adata
        Holds a result of `tl.stability`.
    n_clusters
        By default the recommended number, or else the one that comes back best.
    key
        The key of the result.

    Returns
    -------
    pandas.DataFrame
        Samples x samples: of the repeats that drew both, the share that put them in one cluster, or
        NaN if none did. Of more than 2,000 samples, about that many are kept.
    """
    _, names, _, repeats = resampled_cut(adata, key, n_clusters)
    return pd.DataFrame(consensus_matrix(repeats), names, names)


def resampled_cut(
    adata: AnnData, key: str, n_clusters: int | None
) -> tuple[int, pd.Index, np.ndarray, np.ndarray]:
    """The number of clusters, the samples' names, their labels, and those of the repeats x samples."""
    if (table := cuts(adata, key=key)).empty:
        raise ValueError(f"There is no consensus matrix. {recommendation(table)}")
    if n_clusters is None:
        n_clusters = table["recommended" if table["recommended"].any() else "agreement"].idxmax()
    if n_clusters not in table.index:
        raise ValueError(
            f"n_clusters must be from {FEWEST_CLUSTERS} to {table.index[-1]} here, not {n_clusters!r}."
        )
    stored: dict[str, Any] = slots.entry(adata, key, RESAMPLED)
    place, names = table.index.get_loc(n_clusters), pd.Index(stored["samples"], dtype=object)
    return int(n_clusters), names, np.asarray(stored["labels"])[place], np.asarray(stored["repeats"])[place]


def consensus_matrix(repeats: np.ndarray) -> np.ndarray:
    drawn = (repeats != NOT_DRAWN).astype(np.float32)
    held = np.vstack([repeats == label for label in np.unique(repeats[repeats != NOT_DRAWN])]).astype(
        np.float32
    )
    with np.errstate(invalid="ignore"):
        return np.asarray((held.T @ held) / (drawn.T @ drawn))


def recommendation(table: pd.DataFrame) -> str:
    """What the table of cuts says, in a few sentences."""
    if table.empty:
        return "No number of clusters is recommended: the samples are one population, as far as can be told."
    weakest, gaps, most = table["weakest"], table["gap"], table.index[-1]
    stable = table.index[weakest >= STABLE]
    if not table["recommended"].any():
        cause = "those with a gap seldom come back" if gaps.any() else "none adds a split with a gap"
        text = f"No number of clusters is recommended: of the cuts into up to {most}, {cause}."
        if len(stable):
            text += f" The cut into {stable[-1]} is stable, but may only divide a continuum."
        return text
    count = int(table["recommended"].idxmax())
    n_gaps, finer = gaps.loc[:count].sum(), gaps.loc[count + 1 :]
    splits = "every split has" if n_gaps == count - 1 else f"{n_gaps} of the {count - 1} splits can show"
    firmly = "is stable" if count in stable else "comes back, though not firmly"
    text = (
        f"{count} clusters are recommended: {splits} a gap, and each cluster {firmly} "
        f"(Jaccard index {weakest[count]:.2f} or more)."
    )
    if len(stable) and stable[-1] > count:
        text += f" The cut into {stable[-1]} is stable too, but may divide a continuum."
    if finer.any():
        text += f" The cut into {finer[finer].index[-1]} adds a gap, but comes back less surely."
    return text + f" No finer cut was tried, and there may be more than {most}." * (count == MOST_CLUSTERS)


def has_cuts(adata: AnnData, key: str) -> bool:
    return bool(np.any(slots.entry(adata, key, "model").get("tree", {}).get("usable", False)))
