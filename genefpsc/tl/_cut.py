from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import counted
from ..engine.model.tree import Tree
from ..engine.result import UNASSIGNED
from ..matrix.gate import check_target
from ..store import slots
from ..store.labels import renamed
from ..store.slots import UNASSIGNED_LABEL
from ._arguments import whole_number
from ._tables import label_column

if TYPE_CHECKING:
    from anndata import AnnData

_SAME = 0.9  # the Jaccard index from which a cluster of the cut takes a bicluster's name
_LEAF_MEMBERS = "leaf_members"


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
        in the data that the tree came from. A cluster that has the samples of a named bicluster gets its
        name. `tl.predict` repeats the last such cut in new samples.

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
    keep_leaf_members(target, key)
    found = counted(int((labels.categories != UNASSIGNED_LABEL).sum()), "cluster")
    logger.info(f"obs[{column!r}] has {found}{'' if count else ', with a gap at every split'}.")
    return target if copy else None


def cut_labels(adata: AnnData, key: str, n_clusters: int | None) -> pd.Categorical:
    model, searched = slots.entry(adata, key, "model"), slots.searched_samples(adata, key)
    if model["method"] == "refined" and not len(model["clusters"]) and (n_clusters or 1) == 1:
        clusters, names = np.where(searched, 0, UNASSIGNED), ["0"]  # nothing was found: one population
        given = {}
    else:
        by_leaf = clusters_of_leaves(slots.tree(adata, key), n_clusters)
        clusters = np.append(by_leaf, UNASSIGNED)[slots.leaves(adata, key)]
        names = [str(number) for number in range(by_leaf.max() + 1)]
        given = _given_names(adata, key, by_leaf)
    if "restriction" in model:
        prefix = "-".join(dict.fromkeys(slots.current_labels(adata, key, model["restriction"]["labels"])))
        names = [f"{prefix},{name}" for name in names]
    named = {names[number]: name for number, name in given.items() if name not in names}
    inner = renamed(label_column(clusters, names), named)
    if "restriction" not in model:
        return inner
    return pd.Categorical(np.where(searched & (clusters != UNASSIGNED), inner, slots.labels(adata, key)))


def cut_names(adata: AnnData, key: str, n_clusters: int) -> list[str]:
    """Each cluster's given name, or else its number."""
    given = _given_names(adata, key, clusters_of_leaves(slots.tree(adata, key), n_clusters))
    return [given.get(number, str(number)) for number in range(n_clusters)]


def _given_names(adata: AnnData, key: str, by_leaf: np.ndarray) -> dict[int, str]:
    """For the clusters of a cut that are a named bicluster, in the data that the tree came from."""
    if (held := _leaf_members(adata, key)) is None:
        return {}
    biclusters, leaf_sizes = slots.table(adata, key, "biclusters"), slots.tree(adata, key)["leaf_sizes"]
    in_cluster = np.arange(by_leaf.max() + 1)[:, None] == by_leaf
    shared = in_cluster @ held
    likeness = shared / np.maximum((in_cluster @ leaf_sizes)[:, None] + held.sum(axis=0) - shared, 1)
    names = biclusters["cluster_name"].where(biclusters["cluster_name"] != "", biclusters["name"])
    likeness[:, (names == "") | names.duplicated(keep=False)] = 0  # joined clusters are each only a part
    # A large cluster that has swallowed a rare one is still much like itself, but is another group.
    is_label = (biclusters["cluster"] != "").to_numpy()
    swallowed = is_label & (2 * shared > held.sum(axis=0))
    likeness[(swallowed.sum(axis=1) > 1)[:, None] & is_label] = 0
    matches = {names.iloc[row.argmax()]: number for number, row in enumerate(likeness) if row.max() >= _SAME}
    return {number: name for name, number in matches.items()}


def _leaf_members(adata: AnnData, key: str) -> np.ndarray | None:
    """Leaves x biclusters, with the samples that they share. Only names need it, so None without any."""
    tree = slots.entry(adata, key, "model").get("tree")
    if tree is None or "name" not in slots.table(adata, key, "biclusters"):
        return None
    if _LEAF_MEMBERS in tree:
        return np.asarray(tree[_LEAF_MEMBERS])
    leaves, sizes = slots.leaves(adata, key) + 1, np.asarray(tree["leaf_sizes"])
    held = [np.bincount(leaves[own], minlength=len(sizes) + 1)[1:] for own in slots.members(adata, key).T]
    # A subset or a prediction has other numbers in each leaf than the tree was made from.
    scale = sizes / np.maximum(np.bincount(leaves, minlength=len(sizes) + 1)[1:], 1)
    return np.column_stack(held) * scale[:, None]


def keep_leaf_members(adata: AnnData, key: str) -> None:
    """So that a cut has the same names in new samples, however few."""
    if (held := _leaf_members(adata, key)) is not None and not slots.is_predicted(adata, key):
        slots.store_in_tree(adata, key, _LEAF_MEMBERS, held)


def clusters_of_leaves(record: Mapping[str, Any], n_clusters: int | None) -> np.ndarray:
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
