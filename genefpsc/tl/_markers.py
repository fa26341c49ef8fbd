"""The table of genes that differ between groups of samples."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import counted, some
from ..matrix.gate import check_target
from ..store import sample_traits, slots
from ..store.markers import marker_frame, store_markers
from ..store.screening import empty_droplets
from ..store.subjects import inherited_subject_key, likely_subjects
from ._arguments import thread_count
from ._association_table import SIGNIFICANT
from ._marker_effects import Contrast, marker_effects
from ._marker_tests import DESIGNS, is_clustering, marker_tests
from ._marker_values import Features, open_features
from ._moderated import guarded_rates
from ._study import Study, read_study, unnamed_subjects

if TYPE_CHECKING:
    from anndata import AnnData


class _Grouping(NamedTuple):
    """A group here is a level of `groupby` within a level of `within`."""

    codes: np.ndarray  # each sample's group, or -1
    contrasts: list[Contrast]
    names: dict[str, list[str]]  # "group", and perhaps "within", for each pair of each contrast


def markers(
    adata: AnnData,
    groupby: str | None = None,
    *,
    reference: str | None = None,
    within: str | None = None,
    subject_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    test: bool | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    key: str = "fpsc",
    n_jobs: int | None = None,
) -> None:
    """Compare every gene between groups of samples: clusters, curated types or conditions.

    A given trait gets p-values from each subject's sums, with limma's moderated variances. Clusters that
    were found in the same values get none, since they would differ even in noise. No result of
    `tl.fpsc` is needed, and the matrix may be on disk or in Dask.

    Parameters
    ----------
    adata
        Samples x genes. Values that are not on a log scale are normalised as they are read.
    groupby
        A column of `obs`. The default is the result's labels. A sample without a value is left out.
    reference
        The group with which the others are compared. By default each is compared with all the rest.
    within
        A column of `obs`, such as the cell types, in each of whose groups the comparison is made.
    subject_key
        The column that says which samples come from one person. The default is the one that `tl.fpsc`
        was given, and `""` makes each sample a subject of its own. Paired designs are recognised.
    covariates
        Columns of numbers or categories that the tests adjust for.
    test
        Whether to give p-values. By default clusters and cell types get none, nor do single cells
        without `subject_key`.
    layer, use_raw
        The matrix to use. The default is the one that the result searched, or `X`. `raw` takes the place
        of an `X` that has fewer genes, and `raw` or the counts that of one that scanpy has scaled.
    key
        The key of the result, if there is one, and of the table.
    n_jobs
        The number of threads that read. `None` and -1 mean every core.

    Returns
    -------
    None
        Writes `uns[key + "_markers"]`, which `get.markers` returns as a table.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.leukemia()
    >>> gf.tl.markers(adata, "label")
    >>> best = gf.get.markers(adata).groupby("group").head(10)
    """
    check_target(adata, copy=False)
    slots.check_key(key)
    record, warnings = _find(
        adata, groupby, reference, within, subject_key, covariates, test, layer, use_raw, key, n_jobs
    )
    store_markers(adata, key, record)
    logger.info(record["summary"])
    for warning in warnings:
        logger.warning(warning)


def marker_table(
    adata: AnnData, groupby: str, *, key: str = "fpsc", test: bool | None = False
) -> pd.DataFrame:
    """Each group against the rest, without storing or logging."""
    return marker_frame(_find(adata, groupby, test=test, key=key)[0])


def _find(
    adata: AnnData,
    groupby: str | None,
    reference: str | None = None,
    within: str | None = None,
    subject_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    test: bool | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    key: str = "fpsc",
    n_jobs: int | None = None,
) -> tuple[dict[str, Any], list[str]]:
    """The record to store, and what to warn of."""
    if groupby is None and not slots.has_result(adata, key):
        raise KeyError(
            f"Name a column of obs with groupby, or run genefpsc.tl.fpsc: there is no result {key!r}."
        )
    groupby, reference = key if groupby is None else groupby, None if reference is None else str(reference)
    grouping = _grouping(adata, groupby, reference, within)
    is_design_given = subject_key is not None
    subject_key = inherited_subject_key(adata, key, subject_key)
    study = read_study(adata, subject_key, covariates, grouping.codes >= 0)
    features = open_features(adata, layer, use_raw, key, thread_count(n_jobs))
    are_cells = any(part.are_cells for part in features.parts)

    why_untested, warnings = "test=False" if test is False else "", []
    if test is None and is_clustering(
        adata, groupby, are_cells, study.subjects if study.has_repeats else None
    ):
        why_untested = (
            f"the groups of {groupby!r} seem to have been found in these same values, and such groups differ "
            "even in noise. If they were known beforehand, pass test=True"
        )
    elif test is None and are_cells and not (subject_key or is_design_given):
        guess = "".join(f", such as {name!r}" for name in likely_subjects(adata)[:1])
        why_untested = f"cells of one subject are no replicates. Pass subject_key{guess}"
        warnings.append(f"There are no p-values: {why_untested}.")
    elif not (why_untested or subject_key or is_design_given):
        warnings.append(unnamed_subjects(adata, {groupby: sample_traits.read_levels(adata, groupby)}))
    if features.are_scaled:
        warnings.append("X has been scaled, so there are no fold changes. Give unscaled values with layer=.")

    columns, remarks = _columns(features, grouping, None if why_untested else study)
    columns = _ranked(columns, both_ways=reference is not None)
    if why_untested or not subject_key:
        del columns["n_subjects"]
    gaps = _gaps(grouping, remarks)
    note = f"There are no p-values: {why_untested}." if why_untested else " ".join(gaps)
    against = "the rest" if reference is None else repr(reference)
    compared = f"{counted(len(grouping.names['group']), 'group')} of {groupby!r} with {against}"
    compared += f", within each of {within!r}" if within else ""
    summary = f"Compared {len(features.genes):,} genes of {features.slot} in {compared}."
    if designs := sorted(set(remarks) & set(DESIGNS)):
        unit = f"by {subject_key!r}" if subject_key else "by sample"
        summary += f" The tests are {' or '.join(designs)}, {unit}."
        summary += f" Rows with an FDR below {SIGNIFICANT}: {(columns['fdr'] < SIGNIFICANT).sum():,}."
    elif note not in warnings and not gaps:
        summary += f" {note}"
    params = {
        "groupby": groupby,
        "reference": reference,
        "within": within,
        "subject_key": subject_key,
        "covariates": sample_traits.as_names(covariates) or None,
    }
    record = {"params": params, "summary": summary, "note": note, "genes": features.genes, "columns": columns}
    return record | grouping.names, list(filter(None, warnings + gaps))


def _grouping(adata: AnnData, groupby: str, reference: str | None, within: str | None) -> _Grouping:
    labels = sample_traits.read_groups(adata, groupby, "groupby")
    levels = labels.cat.categories
    if reference is not None and reference not in levels:
        raise KeyError(
            f"reference={reference!r} is no group of obs[{groupby!r}]. It has: {some(levels, 20)}."
        )
    parts = pd.Categorical.from_codes(np.zeros(adata.n_obs, int), [""])
    if within is not None:
        parts = sample_traits.read_groups(adata, within, "within").array
    codes, used = (
        np.full(adata.n_obs, -1),
        labels.notna().to_numpy() & (parts.codes >= 0) & ~empty_droplets(adata),
    )
    combined = parts.codes.astype(np.int64) * len(levels) + labels.cat.codes.to_numpy()
    present, codes[used] = np.unique(combined[used], return_inverse=True)
    part_of, name_of = parts.categories[present // len(levels)], levels[present % len(levels)]
    contrasts = []
    for part in parts.categories.drop(slots.UNASSIGNED_LABEL, errors="ignore"):
        own = part_of == part
        base = np.flatnonzero(own if reference is None else own & (name_of == reference))
        groups = np.flatnonzero(own & ~name_of.isin([reference, slots.UNASSIGNED_LABEL]))
        if own.sum() > 1 and len(base) and len(groups):
            contrasts.append(Contrast(groups, base))
    if not contrasts:
        where = f"within each group of {within!r}" if within else "among the samples"
        raise ValueError(f"There is nothing to compare: obs[{groupby!r}] does not vary {where}.")
    compared = np.concatenate([contrast.groups for contrast in contrasts])
    names = {"group": list(name_of[compared])} | ({"within": list(part_of[compared])} if within else {})
    return _Grouping(codes, contrasts, names)


def _columns(
    features: Features, grouping: _Grouping, study: Study | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each is comparisons x genes, and each test has a remark. Without a `study`, nothing is tested."""
    shape, remarks = (len(grouping.names["group"]), len(features.genes)), []
    columns: dict[str, np.ndarray] = {
        name: np.full(shape, np.nan) for name in ("t", "p_value", "p_unmoderated")
    }
    columns |= {name: np.zeros(shape, np.int32) for name in ("n_in", "n_out", "n_subjects")}

    def fill(row: int, genes: np.ndarray, **values: Any) -> None:
        for name, own in values.items():
            if name not in columns:
                columns[name] = np.empty(shape, np.float32)
            columns[name][row, genes] = own

    for part in features.parts:
        for row, effects in enumerate(marker_effects(part, grouping.codes, grouping.contrasts)):
            fill(row, part.columns, **effects)
        for row, outcome in enumerate(
            marker_tests(part, grouping.codes, grouping.contrasts, study) if study else ()
        ):
            remarks.append(outcome.remark)
            fill(row, part.columns, n_subjects=outcome.n_subjects)
            if outcome.tests:
                tested = ~np.isnan(outcome.tests.p_value)
                fill(
                    row,
                    part.columns[tested],
                    **{name: own[tested] for name, own in outcome.tests._asdict().items()},
                )
    if features.are_scaled:
        columns["log2_fold_change"][:] = np.nan
    return columns, remarks


def _ranked(columns: dict[str, np.ndarray], *, both_ways: bool) -> dict[str, np.ndarray]:
    """With the `fdr`, and the `order` that has the best genes first."""
    t, unmoderated, p_values = columns.pop("t"), columns.pop("p_unmoderated"), columns["p_value"]
    n_in, n_out = columns["n_in"].astype(float), columns["n_out"]
    # The rank-sum statistic, so that a gene measured in three samples cannot lead by its AUC alone.
    merit = (columns["auc"] - 0.5) * np.sqrt(n_in * n_out / (n_in + n_out + 1))
    order = np.lexsort((-merit, p_values if both_ways else -np.nan_to_num(t)))
    # Over the whole table alone, one type's many true changes would carry another's false ones.
    in_all = guarded_rates(p_values.ravel(), unmoderated.ravel()).reshape(p_values.shape)
    fdr = np.maximum(in_all, list(map(guarded_rates, p_values, unmoderated)))
    return columns | {"fdr": fdr, "order": order.astype(np.int32)}


def _gaps(grouping: _Grouping, remarks: list[str]) -> list[str]:
    """A sentence for each reason why some comparisons have no test."""
    untested: dict[str, list[str]] = {}
    for names, remark in zip(cycle(zip(*grouping.names.values(), strict=True)), remarks):
        if remark not in DESIGNS:
            untested.setdefault(remark, []).append(" in ".join(names))
    return [
        f"Only effects are given for {some(dict.fromkeys(names))}: {why}." for why, names in untested.items()
    ]
