from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import pandas as pd

from ..common.log import logger
from ..store import sample_traits, slots
from ..store.scope import subset_note
from ..store.symbols import display_names
from ._cuts import cut_column

if TYPE_CHECKING:
    from anndata import AnnData

_PARAMS = {
    "associations": "association_params",
    "enrichment": "enrichment_params",
}  # which may name a groupby
_SAME = 0.9  # the Jaccard index from which two clusters count as one


def biclusters(adata: AnnData, *, key: str = "fpsc") -> pd.DataFrame:
    """The biclusters: the clusters, and then the rest, best first.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        A row for each of `"B0"`, `"B1"`, ..., with `cluster` (the label that stands for it, or `""`),
        `n_samples`, `n_genes`, `score`, `p_adjusted`, `log10_p_adjusted`, `separation`, `parent`,
        `origin` (`"pattern"` or `"partition"`), `kind` (`"group"`, `"gradient"` or `"untested"`),
        `p_group`, `family`, `hint`, `n_batches`, `role` (`"type"`, `"programme"` or `"nuisance"`) and
        `variance` (the share that it explains beyond those above it). `p_group` is the evidence for a
        distinct group; `p_adjusted` and `separation` are not, since gradients do well on both.
        After `tl.rename`, this and the other tables also have `name`.
    """
    return _table(adata, key, "biclusters").drop(columns="cluster_name", errors="ignore")


def genes(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The genes that define the biclusters, strongest first within each.

    These belong to the biclusters. For the clusters of `tl.cut`, or any other groups, use `tl.markers`.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its ID (`"B0"`), the label that stands for it (`"0"`) or a name given to it.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        `bicluster`, `gene`, `direction` (`"up"`, `"down"` or `"tight"`), `effect` (the difference of
        the means in pooled standard deviations), `mean_in`, `sd_in`, `mean_out` and `sd_out`. The
        last column is `symbol`, where the genes have symbols other than their names.
    """
    frame = _rows_of(adata, key, "genes", bicluster)
    symbols = display_names(adata, frame["gene"], None)
    return frame if symbols == list(frame["gene"]) else slots.plain(frame.assign(symbol=symbols))


def patterns(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The frequent patterns of base clusters from which the biclusters came.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its ID (`"B0"`), the label that stands for it (`"0"`) or a name given to it.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        A row for each gene of each item, with `bicluster`, `depth`, `subspace`, `k`, `base_cluster`,
        `gene`, `center` and `support`.
    """
    return _rows_of(adata, key, "patterns", bicluster)


def samples(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """Each sample's label, and the biclusters that hold it.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its ID (`"B0"`), the label that stands for it (`"0"`) or a name given to it.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        A row for each sample, with `cluster`, `confidence` (after `tl.stability`), `cut` (after
        `tl.cut`) and a boolean column for each bicluster. With `bicluster`: only its samples, and their
        `grade` in it.
    """
    names = slots.table(adata, key, "biclusters").index
    frame = pd.DataFrame(slots.members(adata, key), index=adata.obs_names.copy(), columns=names, copy=True)
    frame.insert(0, "cluster", slots.labels(adata, key).array.copy())
    if column := cut_column(adata, key):
        frame.insert(1, "cut", slots.column(adata, column).array.copy())
    if (confidence := slots.confidence(adata, key)) is not None:
        frame.insert(1, "confidence", confidence.to_numpy(copy=True))
    if bicluster is None:
        return frame
    ranks = names.get_indexer(_ids(adata, key, bicluster))
    frame.insert(1, "grade", slots.grades(adata, key)[:, ranks].max(axis=1))
    return frame[slots.members(adata, key)[:, ranks].any(axis=1)].copy()


def associations(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The biclusters' associations with sample traits.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its ID (`"B0"`), the label that stands for it (`"0"`) or a name given to it.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        The table that `tl.associate` stored.
    """
    return _rows_of(adata, key, "associations", bicluster)


def enrichment(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The gene sets that are over-represented in the biclusters.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its ID (`"B0"`), the label that stands for it (`"0"`) or a name given to it.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        The table that `tl.enrich` stored.
    """
    return _rows_of(adata, key, "enrichment", bicluster)


def stability(adata: AnnData, *, key: str = "fpsc") -> pd.DataFrame:
    """How well each bicluster comes back under resampling.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        The table that `tl.stability` stored.
    """
    return _table(adata, key, "stability")


def replication(adata: AnnData, *, key: str = "fpsc") -> pd.DataFrame:
    """Whether each of a reference's biclusters holds in this cohort.

    Parameters
    ----------
    adata
        The new cohort, after `tl.replicate`.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        The table that `tl.replicate` stored.
    """
    return _table(adata, key, "replication")


def sweep(adata: AnnData, *, key: str = "fpsc") -> pd.DataFrame:
    """The scores over a grid of settings.

    Parameters
    ----------
    adata
        Holds a result of `tl.sweep`.
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        The table that `tl.sweep` stored.
    """
    return slots.sweep(adata, key)


def _table(adata: AnnData, key: str, name: str) -> pd.DataFrame:
    frame = slots.table(adata, key, name)
    if note := subset_note(adata, key, name):
        logger.warning(note)
        frame.attrs["note"] = note
    return frame


def _rows_of(adata: AnnData, key: str, name: str, bicluster: str | int | None) -> pd.DataFrame:
    frame = _table(adata, key, name)
    if bicluster is None:
        return frame.reset_index(drop=True)
    params = slots.entry(adata, key, _PARAMS[name]) if name in _PARAMS else None
    if not (groupby := (params or {}).get("groupby")):
        return frame[frame["bicluster"].isin(_ids(adata, key, bicluster))].reset_index(drop=True)
    rows = frame[frame["bicluster"] == str(bicluster)]
    if rows.empty and str(bicluster) not in sample_traits.read_levels(adata, groupby).cat.categories:
        raise KeyError(
            f"This table of {name} is about obs[{groupby!r}], which has no group {str(bicluster)!r}."
        )
    return rows.reset_index(drop=True)


def _ids(adata: AnnData, key: str, which: str | int) -> list[str]:
    """As `slots.bicluster_ids`, with a warning where the cut has the same label for other samples."""
    column, label = cut_column(adata, key), str(which)
    if column is None or not (in_cut := (slots.column(adata, column) == label).to_numpy(bool)).any():
        return slots.bicluster_ids(adata, key, which)
    remedy = f"For the cut's genes, run tl.markers(adata, {column!r}), then get.markers(adata, {label!r})."
    try:
        ids = slots.bicluster_ids(adata, key, which)
    except KeyError as error:
        raise KeyError(f"{error.args[0]} {remedy}") from None
    own = (slots.labels(adata, key) == label).to_numpy(bool)
    if own.any() and (own & in_cut).sum() < _SAME * (own | in_cut).sum():
        warnings.warn(
            f"This is {ids[0]}, the cluster {label!r} of obs[{key!r}], and not the {label!r} of "
            f"obs[{column!r}], which has other samples. {remedy} For the bicluster, write {ids[0]!r}.",
            stacklevel=4,
        )
    return ids
