"""Findings that rest on one or two people."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..engine.gap.subjects import are_individuals
from ..engine.parameters import GapTest
from ..engine.result import NUISANCE
from ..engine.run import Findings
from ..store import sample_traits
from ..store.subjects import likely_subjects

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

FEWEST_SUBJECTS = 5  # with fewer, one or two of them are a large part of any finding


def mark_individuals(biclusters: pd.DataFrame) -> None:
    if "n_subjects" in biclusters and biclusters["n_subjects"].max() > 1:
        biclusters["hint"] = [
            ", ".join(filter(None, [hint, "one subject" * (count == 1)]))
            for hint, count in zip(biclusters["hint"], biclusters["n_subjects"], strict=True)
        ]


def doubt_of_individuals(adata: AnnData, found: Findings, rows: np.ndarray | None) -> str:
    """A warning where a column looks like subjects and explains distinct groups, or ""."""
    groups = [
        members
        for own, members in zip(found.biclusters, found.assignment.members.T, strict=True)
        if own.kind == "group" and own.role != NUISANCE
    ]
    for name in likely_subjects(adata) if groups else ():
        codes = sample_traits.read_levels(adata, name).cat.codes.to_numpy(np.int64) + 1
        codes = codes if rows is None else codes[rows]
        count = sum(are_individuals(codes, members, GapTest().fewest_subjects) for members in groups)
        if count > 1 and np.count_nonzero(np.bincount(codes)) >= FEWEST_SUBJECTS:
            return (
                f"{count} of the {len(groups)} distinct groups are just the samples of one or two levels of "
                f"obs[{name!r}]. If those are people, pass subject_key={name!r}, so that none "
                "counts as a subtype."
            )
    return ""
