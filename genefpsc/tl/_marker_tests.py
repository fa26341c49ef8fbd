"""P-values for markers: whether they can be had, and the tests on each subject's sums."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..matrix.by_group import GroupSums, add_up
from ..store import sample_traits, slots
from ._linear import Units, adding
from ._marker_effects import Contrast
from ._marker_values import Logged
from ._moderated import Tests, compare_counts, compare_logs
from ._study import CONFOUNDED, TOO_FEW, Study

if TYPE_CHECKING:
    from anndata import AnnData

DESIGNS = ("unpaired", "paired")
_FEWEST_SUBJECTS = 2  # on each side, since the variances borrow from all genes
_CLUSTERING = re.compile(r"leiden|louvain|cluster|k_?means|snn_res|phenograph|cell[\W_]?type", re.IGNORECASE)
_CONDITION = re.compile(
    r"condition|treat|stim|disease|diagnos|genotype|perturb|drug|time|dose", re.IGNORECASE
)


class Outcome(NamedTuple):
    tests: Tests | None
    n_subjects: int
    remark: str  # one of DESIGNS, or why there are no tests


def is_clustering(adata: AnnData, name: str, are_cells: bool, subjects: np.ndarray | None) -> bool:
    """Whether a column's groups seem to have been found in the expression values."""
    if _is_known_clustering(adata, name):
        return True
    if _CONDITION.search(name):  # a strong one can sort every cell as the clusters do
        return False
    labels = sample_traits.read_levels(adata, name)
    codes, levels = labels.cat.codes.to_numpy(), labels.cat.categories
    # A cohort's true classes may be just its clusters, but no given trait sorts every cell as they do.
    is_numbered = (
        sample_traits.column(adata, name).dtype.kind == "O" and levels.str.fullmatch(r"[\d,]+").all()
    )
    if not (are_cells or is_numbered) or (subjects is not None and _follows(codes, subjects)):
        return False
    known = [other for other in adata.obs.columns if _is_known_clustering(adata, other)]
    finer = [sample_traits.read_levels(adata, other).cat.codes.to_numpy() for other in known]
    trees = [
        key for key in known if slots.has_result(adata, key) and "tree" in slots.entry(adata, key, "model")
    ]
    return any(_follows(codes, parts) for parts in (*finer, *(slots.leaves(adata, key) for key in trees)))


def _is_known_clustering(adata: AnnData, name: str) -> bool:
    record = adata.uns.get(name)
    by_scanpy = isinstance(record, Mapping) and "resolution" in record.get("params", ())
    is_ours = slots.has_result(adata, str(name).removesuffix(slots.cut_key("")))
    return is_ours or by_scanpy or _CLUSTERING.search(str(name)) is not None


def _follows(codes: np.ndarray, parts: np.ndarray) -> bool:
    """Whether all samples of a part have the same code."""
    return bool(pd.Series(codes).groupby(parts).nunique().max() == 1)


def marker_tests(
    values: Logged, groups: np.ndarray, contrasts: Sequence[Contrast], study: Study
) -> Iterator[Outcome]:
    """For each pair of each contrast. `groups` has each sample's, or -1."""
    units = Units.of(study.subjects, np.where(study.is_complete, groups, -1))
    covariates = adding(units.codes) @ np.nan_to_num(study.covariates)
    are_counts = values.counts is not None or values.one_count > 0
    unlogged = values.unlogged if are_counts and values.counts is None else None
    sums = GroupSums(len(units.sizes), len(values.genes), unlogged)
    add_up(values.counts or values.matrix, units.codes, [sums], "Summing each subject")
    if has_gaps := sums.missing.any():  # a unit may lack this kind of features altogether
        units = units._replace(groups=np.where(sums.missing.min(axis=1) < units.sizes, units.groups, -1))

    for group, others in (pair for contrast in contrasts for pair in contrast.pairs()):
        sides = units.sides(group, others)
        if sides.fewest < _FEWEST_SUBJECTS:
            yield Outcome(None, sides.n_subjects, TOO_FEW)
            continue
        totals, measured = sides.adding @ sums.totals, sides.sizes[:, None]
        if has_gaps:
            measured = measured - sides.adding @ sums.missing
        totals /= np.where(measured > 0, measured, np.nan)
        if are_counts:
            tests = compare_counts(totals * sides.sizes[:, None], sides, sides.means(covariates))
        else:
            totals *= math.log2(values.base)
            tests = compare_logs(totals, sides, sides.means(covariates))
        if np.isnan(tests.p_value).all():
            yield Outcome(None, sides.n_subjects, CONFOUNDED if covariates.size else "too few values")
        else:
            yield Outcome(tests, sides.n_subjects, DESIGNS[sides.is_paired])
