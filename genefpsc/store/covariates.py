"""`covariates`: from columns of `obs` to the columns of a design matrix, also for new data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.text import some
from . import sample_traits

if TYPE_CHECKING:
    from anndata import AnnData


def describe_covariates(
    adata: AnnData, covariates: str | Sequence[str], rows: np.ndarray | None = None
) -> dict[str, Any]:
    """A record that `uns` can hold: the `columns`, `levels` and `means` of each term, among `rows`.

    A number is one term, whose level is "". A category has a term for each level.
    """
    names = [covariates] if isinstance(covariates, str) else covariates
    is_list = isinstance(names, list | tuple | np.ndarray | pd.Index)
    if not is_list or not all(isinstance(name, str) for name in names):
        raise TypeError(f"covariates must be a list of names of columns of obs, not {covariates!r:.60}.")
    terms: list[tuple[str, str, float]] = []
    for name in sample_traits.as_names(map(str, names)):
        trait = sample_traits.read_trait(adata, name)
        if sample_traits.column(adata, name).dtype.kind in "iuf" and not sample_traits.technical_kind(name):
            trait = _as_numbers(adata, name)  # also where it takes only two values here
        trait = trait if rows is None else trait.iloc[rows]
        if trait.nunique() < 2:
            raise ValueError(f"The covariate {name!r} does not vary among the samples. Leave it out.")
        if not sample_traits.is_categorical(trait):
            terms.append((name, "", trait.mean()))
            continue
        trait = trait.cat.remove_unused_categories()
        if sample_traits.looks_like_names(trait):
            raise ValueError(
                f"The covariate {name!r} is text that differs for most samples: {some(trait.dropna(), 3)}. "
                "Turn it into numbers or a few categories. If it names people, pass it as subject_key."
            )
        shares = trait.value_counts(normalize=True, sort=False)
        terms += [(name, level, share) for level, share in shares.items()]
    table = pd.DataFrame(terms, columns=["columns", "levels", "means"])
    return {name: values.to_numpy(float if name == "means" else object) for name, values in table.items()}


def covariate_design(adata: AnnData, record: Mapping[str, Any], rows: np.ndarray | None = None) -> np.ndarray:
    """Samples x terms, less the record's means, and without each category's first level.

    A missing value, or a level that the record lacks, gives NaN in that covariate's terms.
    """
    columns, levels, means = (np.asarray(record[name]) for name in ("columns", "levels", "means"))
    parts = [np.empty((adata.n_obs, 0))]
    for name in dict.fromkeys(columns.tolist()):
        own = np.flatnonzero(columns == name)
        if levels[own[0]] == "":
            parts.append(_as_numbers(adata, name).to_numpy()[:, None] - means[own])
            continue
        codes = sample_traits.read_levels(adata, name).cat.set_categories(levels[own]).cat.codes.to_numpy()
        is_level = codes[:, None] == np.arange(1, len(own))
        parts.append(np.where(codes[:, None] < 0, np.nan, is_level - means[own[1:]]))
    design = np.hstack(parts)
    return design if rows is None else design[rows]


def _as_numbers(adata: AnnData, name: str) -> pd.Series:
    trait = sample_traits.read_trait(adata, name)
    if not sample_traits.is_categorical(trait):
        return trait
    numbers = pd.to_numeric(trait.astype(object), errors="coerce").astype(float)
    if len(words := trait[numbers.isna() & trait.notna()].unique()):
        raise ValueError(f"The covariate {name!r} must hold numbers, as it did before, not {some(words)}.")
    return numbers
