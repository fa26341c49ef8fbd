"""`restrict_to`: search within some clusters, and leave the other samples their labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.text import some
from ..store import slots
from ..store.screening import empty_droplets
from ..store.slots import UNASSIGNED_LABEL, Result
from ._tables import bicluster_names, parent_names

if TYPE_CHECKING:
    from anndata import AnnData

OPTIONAL = ["n_subjects", "layers"]  # columns that only some runs have


@dataclass(frozen=True)
class Restriction:
    column: str
    split: list[str]  # the labels whose samples are searched
    before: pd.Categorical  # every sample's label
    empty: np.ndarray  # a mask of the empty droplets, which are never searched

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.before.isin(self.split) & ~self.empty)

    def new_labels(self, number: int) -> list[str]:
        """As scanpy names them, but skipping those that an earlier split has taken."""
        labels = (f"{'-'.join(self.split)},{i}" for i in count())
        return list(islice((label for label in labels if label not in self.before.categories), number))

    def relabel(self, inner: pd.Categorical) -> pd.Categorical:
        """The searched samples' new labels among the old. A sample without a new one keeps its old."""
        new = [label for label in inner.categories if label != UNASSIGNED_LABEL]
        categories = list(self.before.categories)
        place = next((i + 1 for i, label in enumerate(categories) if label in self.split), 0)
        labels = self.before.set_categories(
            [*categories[:place], *(label for label in new if label not in categories), *categories[place:]]
        )
        codes, found = labels.codes.copy(), np.asarray(inner != UNASSIGNED_LABEL)
        codes[self.rows[found]] = labels.categories.get_indexer(inner.categories)[inner.codes[found]]
        return pd.Categorical.from_codes(codes, labels.categories.astype(object)).remove_unused_categories()

    def widen(
        self, inner: np.ndarray, inherited: np.ndarray | None = None, elsewhere: float = 0
    ) -> np.ndarray:
        """Samples x biclusters for all samples: the new biclusters, then the inherited ones."""
        wide = _spread(inner, self.rows, len(self.before), elsewhere)
        return wide if inherited is None else np.hstack([wide, inherited])


class Assigned(NamedTuple):
    """The parts of a `Result` that have a row for each sample."""

    labels: pd.Categorical
    members: np.ndarray
    grades: np.ndarray
    leaves: np.ndarray
    scores: np.ndarray


def _spread(inner: np.ndarray, rows: np.ndarray, n_samples: int, elsewhere: float = 0) -> np.ndarray:
    wide = np.zeros((n_samples, *inner.shape[1:]), inner.dtype)  # which takes no memory until it is written
    if elsewhere:
        wide[:] = elsewhere
    wide[rows] = inner
    return wide


def widened(rows: np.ndarray, n_samples: int, inner: Assigned) -> Assigned:
    """The assignment of some rows as one of all samples, in which the others are unassigned."""
    if len(rows) == n_samples:
        return inner
    names = pd.Index(list(dict.fromkeys([*inner.labels.categories, UNASSIGNED_LABEL])), dtype=object)
    codes = _spread(inner.labels.codes.astype(np.int32), rows, n_samples, names.get_loc(UNASSIGNED_LABEL))
    return Assigned(
        pd.Categorical.from_codes(codes, names),
        _spread(inner.members, rows, n_samples),
        _spread(inner.grades, rows, n_samples),
        _spread(inner.leaves, rows, n_samples, -1),
        _spread(inner.scores, rows, n_samples),
    )


def text_labels(values: pd.Series) -> pd.Categorical:
    labels = pd.Categorical(values)
    labels = labels.rename_categories(pd.Index([str(label) for label in labels.categories], dtype=object))
    if labels.isna().any():
        labels = labels.set_categories(list(dict.fromkeys([*labels.categories, UNASSIGNED_LABEL])))
        labels = labels.fillna(UNASSIGNED_LABEL)
    return labels


def check_restriction(adata: AnnData, restrict_to: Any) -> Restriction:
    if not (
        isinstance(restrict_to, tuple | list) and len(restrict_to) == 2 and isinstance(restrict_to[0], str)
    ):
        raise TypeError(
            "restrict_to must be a column of obs and some of its labels, "
            f'such as ("fpsc", ["0"]), not {restrict_to!r}.'
        )
    column, wanted = restrict_to
    if column not in adata.obs.columns:
        raise KeyError(f"restrict_to names {column!r}, which is not a column of obs.")
    split = list(dict.fromkeys(map(str, [wanted] if np.isscalar(wanted) else wanted)))
    before = text_labels(slots.column(adata, column))
    unknown = [label for label in split if label not in before.categories]
    if unknown or not split:
        fault = f"obs[{column!r}] has no label {some(unknown)}" if unknown else "restrict_to names no label"
        raise ValueError(f"{fault}. Choose from {some(before.categories, 30)}.")
    return Restriction(column, split, before, empty_droplets(adata))


def merge(adata: AnnData, restriction: Restriction, inner: Result) -> Result:
    """A result for all samples. Labels that came from one of our results keep their biclusters."""
    labels, key = restriction.relabel(inner.labels), restriction.column
    recorded: dict[str, Any] = {"column": key, "labels": restriction.split}
    leaves = np.full(len(labels), -1, np.int32)
    leaves[restriction.rows] = inner.leaves
    record = inner.record | {"model": inner.record["model"] | {"restriction": recorded}}
    if not _is_our_result(adata, restriction):
        members, grades = restriction.widen(inner.members), restriction.widen(inner.grades)
        assigned = Assigned(labels, members, grades, leaves, restriction.widen(inner.scores, None, np.nan))
        return replace(inner, record=record, **assigned._asdict())

    overview = slots.table(adata, key, "biclusters")
    inherited = np.flatnonzero(overview["cluster"].isin(restriction.before.categories))
    recorded |= {"model": slots.entry(adata, key, "model"), "inherited": inherited}
    members = restriction.widen(inner.members, slots.members(adata, key)[:, inherited])
    names = bicluster_names(members.shape[1])
    renamed = dict(zip(overview.index[inherited], names[inner.members.shape[1] :], strict=True))
    old = overview.iloc[inherited]
    # The head of a family may not be among those that are inherited.
    old = old.assign(family=[renamed.get(head, renamed[name]) for name, head in old["family"].items()])
    overview = _stacked([own := inner.tables["biclusters"], old]).set_axis(names)
    overview = overview.drop(columns=old.columns.symmetric_difference(own.columns).intersection(OPTIONAL))
    overview["cluster"] = overview["cluster"].where(overview["cluster"].isin(labels.categories), "")
    overview["n_samples"] = members.sum(axis=0, dtype=np.int32)
    overview["parent"] = parent_names(members)
    tables = {"biclusters": overview}
    for name in ("genes", "patterns", "branches"):
        old = slots.table(adata, key, name)
        old = old.assign(bicluster=old["bicluster"].map(renamed)).dropna(subset="bicluster")
        tables[name] = _stacked([inner.tables[name], old])
    return Result(
        labels=labels,
        members=members,
        grades=restriction.widen(inner.grades, slots.grades(adata, key)[:, inherited]),
        tables=tables,
        gene_members=np.hstack([inner.gene_members, slots.gene_members(adata, key)[:, inherited]]),
        record=record,
        leaves=leaves,
        scores=restriction.widen(inner.scores, slots.scores(adata, key)[:, inherited], np.nan),
    )


def _is_our_result(adata: AnnData, restriction: Restriction) -> bool:
    """Renamed labels no longer stand for their biclusters."""
    if not slots.has_result(adata, restriction.column):
        return False
    clusters = slots.table(adata, restriction.column, "biclusters")["cluster"]
    return bool(restriction.before.categories.isin(clusters).any())


def _stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
