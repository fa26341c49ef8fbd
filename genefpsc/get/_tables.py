from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..store import slots
from ._cuts import cut_column

if TYPE_CHECKING:
    from anndata import AnnData


def biclusters(adata: AnnData, *, key: str = "fpsc") -> pd.DataFrame:
    """The biclusters, best first.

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
        `p_group`, `family`, `hint` and `n_batches`. Distinct groups come first. `p_group` is the evidence
        that a bicluster is one; `p_adjusted` and `separation` are not, since gradients do well on both.
    """
    return slots.table(adata, key, "biclusters")


def genes(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The genes that define the biclusters, strongest first within each.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its name (`"B0"`) or by the label that stands for it (`"0"`).
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        `bicluster`, `gene`, `direction` (`"up"`, `"down"` or `"tight"`), `effect` (the difference of
        the means in pooled standard deviations), `mean_in`, `sd_in`, `mean_out` and `sd_out`.
    """
    return _rows_of(adata, key, "genes", bicluster)


def patterns(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The frequent patterns of base clusters from which the biclusters came.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its name (`"B0"`) or by the label that stands for it (`"0"`).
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
        Only this one, by its name (`"B0"`) or by the label that stands for it (`"0"`).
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
    name = slots.bicluster_name(adata, key, bicluster)
    frame.insert(1, "grade", slots.grades(adata, key)[:, names.get_loc(name)].copy())
    return frame[frame[name].to_numpy()].copy()


def associations(adata: AnnData, bicluster: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The biclusters' associations with sample traits.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    bicluster
        Only this one, by its name (`"B0"`) or by the label that stands for it (`"0"`).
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
        Only this one, by its name (`"B0"`) or by the label that stands for it (`"0"`).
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
    return slots.table(adata, key, "stability")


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
    return slots.table(adata, key, "replication")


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


def _rows_of(adata: AnnData, key: str, name: str, bicluster: str | int | None) -> pd.DataFrame:
    frame = slots.table(adata, key, name)
    if bicluster is not None:
        frame = frame[frame["bicluster"] == slots.bicluster_name(adata, key, bicluster)]
    return frame.reset_index(drop=True)
