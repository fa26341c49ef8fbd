"""`batch_key`: from columns of `obs` to numbered batches, and what the user is told about them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..common.text import counted, some
from ..store import sample_traits

if TYPE_CHECKING:
    from anndata import AnnData

SEEN = 0.1  # of a bicluster's overall share, which it must reach in a batch to be seen there


class Batches(NamedTuple):
    columns: list[str]
    names: np.ndarray  # batches x columns, as text
    codes: np.ndarray  # each sample's batch


def read_batches(adata: AnnData, batch_key: str | Sequence[str], rows: np.ndarray | None = None) -> Batches:
    """Each combination of the columns' values is a batch."""
    names = [batch_key] if isinstance(batch_key, str) else batch_key
    if not isinstance(names, list | tuple | np.ndarray | pd.Index) or not all(
        isinstance(n, str) for n in names
    ):
        raise TypeError(
            f"batch_key must be the name of a column of obs, or a list of names, not {batch_key!r:.60}."
        )
    if not (columns := sample_traits.as_names(map(str, names))):
        raise ValueError("batch_key is empty. Name a column of obs, or leave it out.")
    levels = [sample_traits.read_levels(adata, name) for name in columns]
    levels = [values if rows is None else values.iloc[rows] for values in levels]
    for name, values in zip(columns, levels, strict=True):
        if len(missing := values.index[values.isna()]):
            raise ValueError(
                f"obs[{name!r}] gives no batch for {counted(len(missing), 'sample')}: {some(missing)}. "
                'Fill them in (a name such as "unknown" makes them one batch), or leave those samples out.'
            )
    codes, combinations = pd.MultiIndex.from_arrays(levels).factorize()
    return Batches(columns, np.array(combinations.tolist(), dtype=object), codes.astype(np.int64))


def check_batches(batches: Batches) -> None:
    if len(batches.names) == len(batches.codes):
        raise ValueError(
            f"Every sample is a batch of its own in {some(batches.columns)}, so nothing is left to compare. "
            "batch_key takes groups of samples, such as donors or runs, and no identifier or measurement."
        )


def seen_in(members: np.ndarray, codes: np.ndarray | None) -> np.ndarray:
    """For each bicluster, in how many of the batches or subjects it holds more than a stray sample."""
    if codes is None:
        return np.ones(members.shape[1], np.int32)
    sizes = np.maximum(np.bincount(codes), 1)
    held = (np.bincount(codes[own], minlength=len(sizes)) / sizes > SEEN * own.mean() for own in members.T)
    return np.array([seen.sum() for seen in held], np.int32)


def batch_note(batches: Batches) -> str:
    if len(batches.names) == 1:
        return f"All samples are in one batch of {some(batches.columns)}, so nothing was taken out."
    note = (
        f"The differences between {len(batches.names):,} batches ({some(batches.columns)}) were taken out. "
        "A group that coincides with a batch cannot be told apart from it, and is taken out with it."
    )
    if alone := int((np.bincount(batches.codes) == 1).sum()):
        note += f" {counted(alone, 'sample')} without another in the same batch could not be corrected."
    return note


def confounded_traits(adata: AnnData, batches: Batches, rows: np.ndarray | None) -> str:
    """A warning of the known groups that never share a batch, or ""."""
    hidden = []
    for name, trait in sample_traits.default_traits(adata).items():
        is_biology = name not in batches.columns and not sample_traits.technical_kind(str(name))
        if is_biology and sample_traits.is_categorical(trait):
            codes = trait.cat.codes.to_numpy()[slice(None) if rows is None else rows]
            pairs = np.unique(batches.codes[codes >= 0] * len(trait.cat.categories) + codes[codes >= 0])
            batch, level = np.divmod(pairs, len(trait.cat.categories))
            if len(np.unique(batch)) == len(pairs) and len(np.unique(level)) > 1:
                hidden.append(name)
    if not hidden:
        return ""
    return (
        f"No batch holds more than one level of {some(hidden)}, so those groups and the batches cannot be "
        "told apart. Their differences are taken out with the batches'. To see them, run without batch_key."
    )
