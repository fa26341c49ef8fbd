from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import counted
from ..get._cuts import cut_column
from ..matrix.gate import check_target
from ..store import slots
from ..store.labels import NAME_COLUMNS, UNASSIGNED_LABEL, cluster_ids, renamed
from ._cut import cut_labels, keep_leaf_members

if TYPE_CHECKING:
    from anndata import AnnData


def rename(
    adata: AnnData, names: Mapping[Any, str | None], *, key: str = "fpsc", copy: bool = False
) -> AnnData | None:
    """Name clusters and biclusters.

    A cluster and the bicluster that it stands for share their name, unless `names` gives each its own.
    The names reach `obs`, the tables, the plots, the report, `tl.cut`, `tl.predict` and scanpy's
    `rank_genes_groups`. The IDs keep working wherever a bicluster is asked for.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    names
        From a cluster (`"0"`), a bicluster (`"B3"`) or an earlier name to the new name. `None` or `""`
        takes a name away.
    key
        The key of the result.
    copy
        Return a copy with the names, and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. The categories of `obs[key]` are renamed and keep their order, and
        `uns[key]["biclusters"]` holds the names. `obs[key + "_cut"]` gets those that fit its clusters.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.leukemia()
    >>> gf.tl.fpsc(adata)
    >>> gf.tl.rename(adata, {"0": "B-ALL"})
    >>> markers = gf.get.genes(adata, "B-ALL")
    """
    check_target(adata, copy=copy)
    if not isinstance(names, Mapping | pd.Series):
        raise TypeError(f'names must be a dict such as {{"0": "T-ALL"}}, not a {type(names).__name__}.')
    if key == cut_column(adata, str(key).removesuffix("_cut")):
        raise ValueError(
            f"{key!r} is a cut, whose clusters stand for no biclusters. Name those of "
            f"{key.removesuffix('_cut')!r}, and the cut takes the names that fit."
        )
    wanted = {str(old): _checked(old, new) for old, new in names.items()}
    before, labels = slots.table(adata, key, "biclusters"), slots.labels(adata, key)
    before = before.assign(**{column: before.get(column, "") for column in NAME_COLUMNS})
    ids = pd.Series(cluster_ids(slots.entry(adata, key, "model")), before.index, dtype=object)
    after = _with_names(adata, key, before, wanted)
    after["cluster"] = after["cluster_name"].where(after["cluster_name"] != "", ids)
    after["cluster"] = after["cluster"].where(before["cluster"] != "", "")
    _check_distinct(before, after, ids, [str(label) for label in labels.cat.categories])
    count = _count_of_cut(adata, key)

    target = adata.copy() if copy else adata
    changes = {old: new for old, new in zip(before["cluster"], after["cluster"], strict=True) if old != new}
    slots.store_names(target, key, after, renamed(labels.array, changes))
    _rename_in_tables(target, key, key, changes)
    keep_leaf_members(target, key)
    if count is not None:
        column, cut = slots.cut_key(key), cut_labels(target, key, count or None)
        pairs = pd.DataFrame({"old": slots.column(target, column).array, "new": cut}).drop_duplicates()
        slots.store_cut(target, key, column, cut, count)
        _rename_in_tables(target, key, column, dict(pairs.astype(str).to_numpy().tolist()))
    logger.info(f"Names in {key!r}: {counted((after['name'] != '').sum(), 'bicluster')} of {len(after):,}.")
    return target if copy else None


def _rename_in_tables(adata: AnnData, key: str, column: str, changes: dict[str, str]) -> None:
    """In what was worked out for the groups of a column: scanpy's `rank_genes_groups`, and our tests."""
    for name, record in list(adata.uns.items()):
        params = record.get("params") if isinstance(record, Mapping) else None
        if isinstance(params, Mapping) and "names" in record and str(params.get("groupby")) == column:
            adata.uns[name] = {part: _with_groups(value, changes) for part, value in record.items()}
            if reference := changes.get(params.get("reference", "")):
                adata.uns[name]["params"] = {**params, "reference": reference}
    for table, settings in (("enrichment", "enrichment_params"), ("associations", "association_params")):
        if (slots.entry(adata, key, settings) or {}).get("groupby") == column:
            tests = slots.entry(adata, key, table)
            tests = tests.assign(bicluster=[changes.get(label, label) for label in tests["bicluster"]])
            adata.uns[key] = {**adata.uns[key], table: slots.plain(tests)}


def _with_groups(value: Any, changes: dict[str, str]) -> Any:
    """scanpy keeps a field or a column for each group."""
    if isinstance(value, pd.DataFrame):
        return value.rename(columns=changes)
    if isinstance(value, np.ndarray) and value.dtype.names:
        fields = value.dtype.names
        dtype = [(changes.get(field, field), value.dtype[field]) for field in fields]
        return np.rec.fromarrays([value[field] for field in fields], dtype=dtype)
    return value


def _checked(old: object, new: object) -> str:
    if not isinstance(new, str | None):
        raise TypeError(f"The new name of {old!r} must be text, not {new!r}.")
    name = (new or "").strip()
    if name == UNASSIGNED_LABEL or str(old) == UNASSIGNED_LABEL:
        raise ValueError(f"{UNASSIGNED_LABEL!r} is kept for the samples in no cluster. Leave it out.")
    if any(character < " " for character in name):
        raise ValueError(f"The name {name!r} holds a line break, a tab or another control character.")
    return name


def _with_names(adata: AnnData, key: str, before: pd.DataFrame, wanted: dict[str, str]) -> pd.DataFrame:
    given: dict[str, dict[str, str]] = {column: {} for column in NAME_COLUMNS}
    for old, new in wanted.items():
        found = slots.bicluster_ids(adata, key, old)
        label, name = before.loc[found[0], ["cluster", "name"]]
        column = "name" if old in found or label != old == name else "cluster_name"
        # Clusters that pandas has joined have one label, and so get one name.
        for bicluster in before.index[before["cluster"] == label] if label else found:
            if given[column].setdefault(bicluster, new) != new:
                raise ValueError(f"{bicluster} is given two names, {given[column][bicluster]!r} and {new!r}.")
    after = before.copy()
    for column, other in (NAME_COLUMNS, NAME_COLUMNS[::-1]):
        for bicluster, new in (given[other] | given[column]).items():
            after.loc[bicluster, column] = new
    return after


def _check_distinct(before: pd.DataFrame, after: pd.DataFrame, ids: pd.Series, labels: list[str]) -> None:
    """No name or ID may come to mean two things."""
    group = before["cluster"].where(before["cluster"] != "", before.index)
    foreign = set(labels) - set(before["cluster"])
    for bicluster, new in after[NAME_COLUMNS].stack().droplevel(1).items():
        is_joined = (group == group[bicluster]).sum() > 1
        if not new and is_joined and before.loc[bicluster, "cluster_name"]:
            raise ValueError(f"{group[bicluster]!r} joins several clusters, so it needs a name.")
        if not new or new in before.loc[bicluster, NAME_COLUMNS].tolist():
            continue
        means = (after[NAME_COLUMNS] == new).any(axis=1) | (after.index == new) | (ids == new)
        if len(others := after.index[means & (group != group[bicluster])]) or new in foreign:
            owner = others[0] if len(others) else "another label"
            raise ValueError(
                f"{new!r} cannot name {bicluster}, since it would also mean {owner}. Give each its own name. "
                "To join clusters, map their labels into another column of obs."
            )


def _count_of_cut(adata: AnnData, key: str) -> int | None:
    """That of the stored cut. None without one, or if its labels have been edited."""
    if (column := cut_column(adata, key)) is None:
        return None
    count = int(slots.entry(adata, key, "cut")["n_clusters"])
    stored, again = slots.column(adata, column).astype(str), cut_labels(adata, key, count or None).astype(str)
    return count if (stored.to_numpy() == again).all() else None
