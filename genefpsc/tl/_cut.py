from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import counted
from ..engine.result import UNASSIGNED
from ..engine.tree import Tree
from ..matrix.gate import check_target
from ..store import slots
from ..store.slots import UNASSIGNED_LABEL
from ._arguments import whole_number
from ._tables import label_column

if TYPE_CHECKING:
    from anndata import AnnData


def cut(
    adata: AnnData,
    n_clusters: int | None = None,
    *,
    key: str = "fpsc",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Take another level of a result's tree. Nothing is searched again, and the matrix is not read.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`.
    n_clusters
        The number of clusters. Splits with a gap are kept first, so a distinct rare type is never
        joined to keep two halves of a common one. By default only the splits with a gap are kept,
        which gives one cluster for one population.
    key
        The key of the result.
    key_added
        The column to write. The default is `key + "_cut"`.
    copy
        Return a copy with the column, and leave `adata` as it is.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. `obs[key + "_cut"]` gets the labels `"0"`, `"1"`, ... by falling size
        in the data that the tree came from. `tl.predict` repeats the last such cut in new samples.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.acute_lymphoblastic()
    >>> gf.tl.fpsc(adata)
    >>> gf.tl.cut(adata, n_clusters=2)
    """
    check_target(adata, copy=copy)
    column = slots.cut_key(key) if key_added is None else key_added
    slots.check_key(column)
    if slots.has_result(adata, column):
        raise ValueError(f"key_added={column!r} would overwrite the labels of a result. Choose another name.")
    count = None if n_clusters is None else whole_number("n_clusters", n_clusters, 1)
    labels = cut_labels(adata, key, count)
    target = adata.copy() if copy else adata
    slots.store_cut(target, key, column, labels, count)
    found = counted(int((labels.categories != UNASSIGNED_LABEL).sum()), "cluster")
    logger.info(f"obs[{column!r}] has {found}{'' if count else ', with a gap at every split'}.")
    return target if copy else None


def cut_labels(adata: AnnData, key: str, n_clusters: int | None) -> pd.Categorical:
    model, searched = slots.entry(adata, key, "model"), slots.searched_samples(adata, key)
    if model["method"] == "refined" and not len(model["clusters"]) and (n_clusters or 1) == 1:
        clusters, names = np.zeros(adata.n_obs, np.int64), ["0"]  # nothing was found: one population
    else:
        by_leaf = _clusters_of_leaves(slots.tree(adata, key), n_clusters)
        clusters = np.append(by_leaf, UNASSIGNED)[slots.leaves(adata, key)]
        names = [str(number) for number in range(by_leaf.max() + 1)]
    if "restriction" not in model:
        return label_column(clusters, names)
    prefix = "-".join(map(str, model["restriction"]["labels"]))
    inner = label_column(clusters, [f"{prefix},{name}" for name in names])
    return pd.Categorical(np.where(searched & (clusters != UNASSIGNED), inner, slots.labels(adata, key)))


def _clusters_of_leaves(record: Mapping[str, Any], n_clusters: int | None) -> np.ndarray:
    """Numbered by falling size."""
    tree = Tree.from_record(record)
    if (n_clusters or 0) > (most := int(tree.usable.sum()) + 1):
        raise ValueError(
            f"The tree has room for {counted(most, 'cluster')}, not {n_clusters}. "
            f"genefpsc.tl.fpsc(n_clusters={n_clusters}) grows a finer one."
        )
    clusters = tree.labels(n_clusters) if n_clusters else tree.clusters(tree.backed)
    sizes = np.bincount(clusters + 1, record["leaf_sizes"])[1:]
    return np.append(np.argsort(np.argsort(-sizes, kind="stable")), UNASSIGNED)[clusters]
