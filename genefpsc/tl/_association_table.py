"""The table of associations: what is tested among which samples, and the false discovery rates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..common.log import logger
from ..store import sample_traits, slots
from ..store.scope import compared_samples, own_biclusters
from ..store.screening import empty_droplets
from ..store.subjects import inherited_subject_key
from . import _statistics, _subject_tests, _trait_tests
from ._depth import measure_depth
from ._study import Study, read_study
from ._survival_tests import compare_curves, survival_rows
from ._trait_tests import Row, Tested

if TYPE_CHECKING:
    from anndata import AnnData

SIGNIFICANT = 0.05
# A trait accounts for a bicluster when it explains at least this share of the variance in membership.
ACCOUNTS_FOR = 0.5
ALL_GROUPS = "all"  # stands for the bicluster in the one test over the groups of `groupby`
_BEYOND_CHANCE = 20  # samples, among which chance does not explain that much

_COLUMNS = {
    **dict.fromkeys(["bicluster", "trait", "level", "kind", "test"], object),
    **dict.fromkeys(["n_in", "n_out"], int),
    **dict.fromkeys(["value_in", "value_out"], float),
    "measure": object,
    **dict.fromkeys(
        ["effect", "effect_low", "effect_high", "strength", "p_value", "fdr", "explained"], float
    ),
    "artefact": object,
    "within": object,
    **dict.fromkeys(["n_subjects", "mean_level", "mean_rest"], float),
}


class _Round(NamedTuple):
    """What is tested among the same samples."""

    tested: list[Tested]
    among: np.ndarray
    within: str = ""


def association_table(
    adata: AnnData,
    traits: str | Sequence[str] | None = None,
    *,
    survival: tuple[str, str] | None = None,
    technical: str | Sequence[str] | None = None,
    subject_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    groupby: str | None = None,
    key: str,
) -> pd.DataFrame:
    slots.result(adata, key)
    subject_key = inherited_subject_key(adata, key, subject_key)
    study = read_study(adata, subject_key, covariates)
    names, rounds = _bicluster_rounds(adata, key, study) if groupby is None else _group_round(adata, groupby)
    follow_up = None if survival is None else sample_traits.read_survival(adata, survival)
    marked = sample_traits.as_names(technical)
    in_design = [*(survival or ()), subject_key, groupby, *sample_traits.as_names(covariates)]
    chosen = _choose_traits(adata, traits, marked, in_design)
    rows: list[Row] = []
    for tested, among, within in rounds:
        own, shared = study.among(among), {"within": within, "artefact": ""}
        if survival and follow_up:
            found = survival_rows(tested, follow_up[0][among], follow_up[1][among], own)
            rows += (row | shared | {"trait": str(survival[0])} for row in found)
        for name, trait in chosen.items():
            kind = sample_traits.technical_kind(str(name)) or ("technical" if name in marked else "")
            about = shared | {"trait": str(name), "artefact": "" if within else kind}
            rows += (row | about for row in _trait_rows(tested, trait[among], own))

    table = _as_table(rows)
    is_share = table["bicluster"].isin(
        [own.rank for each in rounds for own in each.tested if own.score is None]
    )
    table["fdr"] = _false_discovery_rates(table, (is_share + 2 * (table["within"] != "")) * study.has_repeats)
    table["artefact"] = table["artefact"].where(_accounts_for(table, study), "")
    order = np.lexsort((-table["strength"].round(12), -table["strength"].abs().round(12), table["p_value"]))
    table = table.iloc[order].sort_values("bicluster", kind="stable", ignore_index=True)
    table["bicluster"] = names[table["bicluster"].to_numpy(dtype=int)]
    if groupby is not None and survival and follow_up and (table["kind"] == "survival").any():
        over_all = _over_all_groups(rounds[0], *follow_up, study) | {"trait": str(survival[0])}
        table = pd.concat([_as_table([over_all]), table], ignore_index=True)
    return (
        table
        if study.has_repeats
        else table.drop(columns=["within", "n_subjects", "mean_level", "mean_rest"])
    )


def _as_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    return table.astype({name: kind for name, kind in _COLUMNS.items() if kind is not object})


def _bicluster_rounds(adata: AnnData, key: str, study: Study) -> tuple[pd.Index, list[_Round]]:
    biclusters, own = slots.table(adata, key, "biclusters"), own_biclusters(adata, key)
    names, members, scores = biclusters.index, slots.members(adata, key), slots.scores(adata, key)
    by_score = biclusters["role"] != "type" if study.has_repeats else biclusters["kind"] == "gradient"
    by_score = by_score.to_numpy() & (not slots.is_older(adata, key))

    def round_of(ranks: np.ndarray, among: np.ndarray, within: str = "") -> _Round:
        tested = [
            Tested(i, members[among, i], scores[among, i] if by_score[i] else None) for i in ranks.tolist()
        ]
        return _Round(tested, among, within)

    sets = [ranks for ranks in (np.flatnonzero(own), np.flatnonzero(~own)) if len(ranks)]
    rounds = [round_of(ranks, compared_samples(adata, key, names[ranks])) for ranks in sets]
    if study.has_repeats:
        programmes, labels = (
            np.flatnonzero(own & by_score & (biclusters["role"] == "programme")),
            slots.labels(adata, key),
        )
        for name, label in (
            biclusters["cluster"][own & (biclusters["cluster"] != "")].drop_duplicates().items()
        ):
            rounds.append(round_of(programmes, (labels == label).to_numpy(), str(name)))
    return names, rounds


def _group_round(adata: AnnData, groupby: str) -> tuple[pd.Index, list[_Round]]:
    groups = sample_traits.read_groups(adata, groupby, "groupby")
    among, names = groups.notna().to_numpy() & ~empty_droplets(adata), groups.cat.categories
    if groups[among].nunique() < 2:
        raise ValueError(f"There is nothing to compare: obs[{groupby!r}] does not vary among the samples.")
    codes = groups.cat.codes.to_numpy()[among]
    tested = [
        Tested(code, codes == code, None) for code, name in enumerate(names) if name != slots.UNASSIGNED_LABEL
    ]
    return names, [_Round(tested, among)]


def _trait_rows(tested: list[Tested], trait: pd.Series, study: Study) -> Iterator[Row]:
    if sample_traits.is_categorical(trait):
        if study.is_plain:
            return _trait_tests.categorical_rows(tested, trait)
        return _subject_tests.categorical_rows(tested, trait, study)
    return (
        _trait_tests.numeric_rows(tested, trait)
        if study.is_plain
        else _subject_tests.numeric_rows(tested, trait, study)
    )


def _over_all_groups(groups: _Round, time: np.ndarray, event: np.ndarray, study: Study) -> Row:
    codes = np.full(len(time), -1)
    codes[groups.among] = sum((own.rank + 1) * own.inside for own in groups.tested) - 1
    known = (codes >= 0) & ~np.isnan(time) & study.is_complete
    subjects = study.subjects[known]
    test, p_value = compare_curves(
        time[known],
        event[known],
        codes[known],
        subjects if study.has_repeats else None,
        study.covariates[known],
    )
    row = dict.fromkeys(["level", "measure", "artefact", "within"], "") | {
        "bicluster": ALL_GROUPS,
        "kind": "survival",
    }
    sizes = {"n_in": known.sum(), "n_out": 0, "n_subjects": len(np.unique(subjects))}
    return {**row, **sizes, "test": test, "strength": 0.0, "p_value": p_value, "fdr": p_value}


def _false_discovery_rates(table: pd.DataFrame, questions: pd.Series) -> np.ndarray:
    """The `questions` weigh alike, so that the many tests within types cannot drown the shares."""

    def rates(p_values: pd.Series) -> np.ndarray:
        asked = questions[p_values.index].where(p_values.notna())
        weights = asked.map(asked.count() / max(asked.nunique(), 1) / asked.value_counts()).to_numpy(float)
        return np.clip(
            _statistics.false_discovery_rates(p_values.to_numpy() / weights), p_values.to_numpy(), 1
        )

    # Over the whole table alone, one trait's many true links would carry another's false ones.
    in_trait = table.groupby(["trait", "kind"])["p_value"].transform(rates)
    return np.asarray(np.maximum(rates(table["p_value"]), in_trait.astype(float)))


def _choose_traits(
    adata: AnnData, traits: str | Sequence[str] | None, technical: list[str], in_design: list[str | None]
) -> dict[str, pd.Series]:
    named = {
        name: sample_traits.read_trait(adata, name) for name in sample_traits.as_names(traits) + technical
    }
    for name, trait in named.items():
        if trait.nunique() < 2:
            logger.warning("adata.obs[%r] does not vary, so it is not tested.", name)
        elif sample_traits.is_categorical(trait) and trait.count() == trait.nunique() > 2:
            raise ValueError(f"adata.obs[{name!r}] differs for every sample, so it has no groups to test.")
    if traits is not None:
        return named
    chosen = {
        name: trait for name, trait in sample_traits.default_traits(adata).items() if name not in in_design
    }
    chosen |= named
    depths = [str(name).lower() for name in chosen if sample_traits.technical_kind(str(name)) == "depth"]
    if not any("count" in name for name in depths):
        chosen |= {
            name: depth for name, depth in measure_depth(adata).items() if name not in [*chosen, *in_design]
        }
    return chosen


def _accounts_for(table: pd.DataFrame, study: Study) -> pd.Series:
    """A batch that holds a bicluster deserves its flag also where its subjects are too few for a test."""
    best_fdr = table.groupby(["bicluster", "trait", "kind"])["fdr"].transform("min")
    is_large = study.has_repeats & (table["n_in"] + table["n_out"] >= _BEYOND_CHANCE)
    return (table["explained"] >= ACCOUNTS_FOR) & ((best_fdr < SIGNIFICANT) | is_large)
