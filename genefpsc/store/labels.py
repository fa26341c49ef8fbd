"""Between the stored IDs of clusters and the labels that they go by now.

The model and the stored table of biclusters keep the IDs. That table may also have the columns `name`,
for the bicluster, and `cluster_name`, for the cluster that stands for it. `obs` has the last word,
since pandas and scanpy rename its categories without telling us.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

UNASSIGNED_LABEL = "unassigned"
NAME_COLUMNS = ["name", "cluster_name"]
_ROWS_OF_A_LABEL = 100  # that are looked at


def cluster_ids(model: Mapping[str, Any]) -> np.ndarray:
    """The ID of the cluster that can stand for each bicluster, those that a split inherited included."""
    clusters, recorded = np.asarray(model["clusters"], dtype=object), model.get("restriction", {})
    if "model" not in recorded:
        return clusters
    return np.concatenate([clusters, cluster_ids(recorded["model"])[np.asarray(recorded["inherited"], int)]])


def renamed(labels: pd.Categorical, names: Mapping[str, str]) -> pd.Categorical:
    """In the same order. Labels that get the same name become one."""
    new = [names.get(str(label), str(label)) for label in labels.categories]
    categories = pd.Index(list(dict.fromkeys(new)), dtype=object)
    codes = np.append(categories.get_indexer(new), -1)[labels.codes]
    return pd.Categorical.from_codes(codes, categories, labels.ordered)


def as_stored(biclusters: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
    """The reverse of `as_shown`."""
    if "name" not in biclusters:
        return biclusters
    stored = biclusters.assign(cluster=np.where(biclusters["cluster"] != "", ids, ""))
    return stored if (stored[NAME_COLUMNS] != "").any(axis=None) else stored.drop(columns=NAME_COLUMNS)


def as_shown(stored: pd.DataFrame, labels: pd.Categorical | None, members: Any) -> pd.DataFrame:
    """The table of biclusters, with today's labels in `cluster`. It has names only if there are any."""
    ids = stored["cluster"].to_numpy(object)
    names, cluster_names = (
        stored[column].to_numpy(object) if column in stored else np.full(len(ids), "", object)
        for column in NAME_COLUMNS
    )
    recorded = np.where((cluster_names != "") & (ids != ""), cluster_names, ids)
    now = recorded if labels is None else _labels_now(recorded, stored["n_samples"], labels, members)
    given = np.where(now == ids, "", now)
    names, cluster_names = (np.where(now == recorded, old, given) for old in (names, cluster_names))
    shown = stored.drop(columns=NAME_COLUMNS, errors="ignore").assign(cluster=now)
    if any(names) or any(cluster_names):
        shown.insert(0, "name", names)
        shown["cluster_name"] = cluster_names
    return shown


def _labels_now(recorded: np.ndarray, sizes: pd.Series, labels: pd.Categorical, members: Any) -> np.ndarray:
    """The label that the samples of each cluster carry.

    A sample got the label of the first bicluster, in some order, that holds it. So the members of one
    bicluster all have one label, and without them those of the next have.
    """
    ranks = np.flatnonzero(recorded != "")
    if not len(ranks) or not len(labels):
        return recorded
    texts = np.array(["", *map(str, labels.categories)], dtype=object)
    rows, weights = _rows_of_each(labels.codes)
    codes, inside = labels.codes[rows].astype(int) + 1, np.asarray(members[rows], bool)[:, ranks]
    is_lost = (texts == "") | (texts == UNASSIGNED_LABEL)
    as_recorded = texts[:, None] == recorded[ranks]
    if ((inside & as_recorded[codes]).any(axis=1) | is_lost[codes]).all():
        return recorded

    now, waiting, left = recorded.copy(), list(np.argsort(sizes.to_numpy()[ranks])), np.ones(len(rows), bool)
    counts = np.column_stack([np.bincount(codes, weights * own, len(texts)) for own in inside.T])
    while waiting:
        shares = counts[:, waiting] / np.maximum(counts[:, waiting].sum(axis=0), 0.5)
        if shares.max() <= 0.5:
            break
        place = int((shares.round(6) + 1e-7 * as_recorded[:, waiting]).max(axis=0).argmax())
        code, cluster = shares[:, place].argmax(), waiting.pop(place)
        if not is_lost[code]:
            now[ranks[cluster]] = texts[code]
        taken = left & inside[:, cluster] & (codes == code)
        counts[code] -= weights[taken] @ inside[taken]
        left &= ~taken
    return now


def _rows_of_each(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some rows of each label, in order, and for how many each stands."""
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes.astype(int) + 1)))
    steps = [1 + len(group) // _ROWS_OF_A_LABEL for group in groups]
    parts = [group[::step] for group, step in zip(groups, steps, strict=True)]
    rows, weights = np.concatenate(parts), np.repeat(steps, [len(part) for part in parts])
    return np.sort(rows), weights[np.argsort(rows)].astype(float)
