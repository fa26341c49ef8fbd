"""A study's design, as the tests need it: whose each sample is, and what is adjusted for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..common.text import some
from ..store import sample_traits
from ..store.covariates import covariate_design, describe_covariates
from ..store.screening import empty_droplets
from ..store.subjects import likely_subjects, read_subjects

if TYPE_CHECKING:
    from anndata import AnnData

TOO_FEW, CONFOUNDED = "too few subjects", "confounded with the covariates"
_MOSTLY = 0.8  # of the subjects with several samples


class Study(NamedTuple):
    subjects: np.ndarray  # without a key, each sample is its own
    covariates: np.ndarray  # samples x terms, with NaN where one is missing
    has_repeats: bool  # whether any subject has several samples

    @property
    def is_complete(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.covariates).any(axis=1))

    @property
    def is_plain(self) -> bool:
        """Whether the samples are independent, and there is nothing to adjust for."""
        return not (self.has_repeats or self.covariates.shape[1])

    def among(self, rows: np.ndarray) -> Study:
        return Study(self.subjects[rows], self.covariates[rows], self.has_repeats)


def read_study(
    adata: AnnData,
    subject_key: str | None,
    covariates: str | Sequence[str] | None,
    rows: np.ndarray | None = None,
) -> Study:
    """Only the samples in the mask `rows` need a subject. By default those are all but the empty droplets."""
    rows = ~empty_droplets(adata) if rows is None else rows
    subjects = np.arange(adata.n_obs)
    if subject_key is not None:
        subjects[rows] = read_subjects(adata, subject_key, rows)
    design = covariate_design(
        adata, describe_covariates(adata, () if covariates is None else covariates, rows)
    )
    return Study(subjects, design, len(np.unique(subjects[rows])) < rows.sum())


def unnamed_subjects(adata: AnnData, traits: Mapping[str, pd.Series]) -> str:
    """A warning if a column looks like the subjects and some of these traits go with it, or ""."""
    for name in likely_subjects(adata):
        subjects = sample_traits.read_levels(adata, name).cat.codes.to_numpy()
        explained = []
        for title, trait in traits.items():
            values = trait[subjects >= 0].groupby(subjects[subjects >= 0])
            if title != name and (values.nunique()[values.count() > 1] == 1).mean() >= _MOSTLY:
                explained.append(title)
        if explained:
            return (
                f"obs[{name!r}] looks like the subjects, and their samples share {some(explained)}. The "
                f"tests take them as independent, so the p-values are too small. Pass subject_key={name!r}."
            )
    return ""
