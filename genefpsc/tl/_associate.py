"""Biclusters against sample traits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ..common.log import logger
from ..common.text import counted, some
from ..get._findings import overall
from ..store import sample_traits, slots
from ..store.subjects import inherited_subject_key
from ._association_table import ACCOUNTS_FOR, SIGNIFICANT, association_table
from ._study import unnamed_subjects

if TYPE_CHECKING:
    from anndata import AnnData


def associate(
    adata: AnnData,
    traits: str | Sequence[str] | None = None,
    *,
    survival: tuple[str, str] | None = None,
    technical: str | Sequence[str] | None = None,
    subject_key: str | None = None,
    covariates: str | Sequence[str] | None = None,
    groupby: str | None = None,
    key: str = "fpsc",
) -> None:
    """Test each bicluster against sample traits, and flag those that are only batch or depth.

    The samples inside a distinct group are compared with the other searched samples: by
    Fisher's exact test for each level of a categorical trait, by the Mann-Whitney test for a numeric
    one, and by the log-rank test for survival. A gradient's border is arbitrary, so its score is tested
    instead: by the Mann-Whitney test, Spearman's correlation and Cox regression. A sample whose
    trait is missing is left out of that test.

    With subjects, each counts once: its share of each type, and its mean score of each programme,
    overall and within each cluster, are tested in a linear model, or in a Cox regression for survival.
    Paired designs are recognised. Covariates are further terms of those models.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    traits
        Columns of `obs`. The default is every column that varies and is no identifier, and
        sequencing depth, which is worked out from the counts when no column holds it.
    survival
        The columns with the time and the event: 1/0, True/False, yes/no, Dead/Alive or
        1:DECEASED/0:LIVING.
    technical
        Further columns to test and to treat as technical. Usual names, such as `batch`, `plate`,
        `total_counts` and `nCount_RNA`, are recognised without it.
    subject_key
        The column that says which samples come from one person. The default is the one that `tl.fpsc`
        was given, and `""` makes each sample a subject of its own.
    covariates
        Columns of numbers or categories to adjust for. A sample that lacks one is left out.
    groupby
        A column of `obs`, such as a cut, whose groups are tested in place of the biclusters. Their labels
        stand in the column `bicluster`, and the row `"all"` has one test of survival over all of them.
    key
        The key of the result.

    Returns
    -------
    None
        Writes `uns[key]["associations"]`, which `get.associations` returns. It has a row for each
        test, with the `effect` (`measure` says which) and its 95% interval, `p_value`,
        and `fdr`, which holds over the whole table and within each trait.
        `artefact` is `"batch"`, `"depth"` or `"technical"` where
        such a trait explains at least half of who is in the bicluster.
        Where subjects are too few there is only the effect, and `test` says so.
    """
    is_design_given, subject_key = subject_key is not None, inherited_subject_key(adata, key, subject_key)
    design = {"subject_key": subject_key, "covariates": covariates, "groupby": groupby}
    table = association_table(
        adata,
        traits,
        survival=survival,
        technical=technical,
        subject_key=subject_key or "",
        covariates=covariates,
        groupby=groupby,
        key=key,
    )
    slots.store_table(adata, key, "associations", table)
    design |= {
        "covariates": sample_traits.as_names(covariates) or None,
        "event": survival and str(survival[1]),
    }
    slots.result(adata, key)["association_params"] = slots.storable(design)
    if table.empty:
        found = groupby or len(slots.table(adata, key, "biclusters"))
        logger.info("Nothing to test: %s.", "no trait varies" if found else "there are no biclusters")
        return
    _log_table(table, "group" if groupby else "bicluster", subject_key)
    if not (subject_key or is_design_given):
        tested = [name for name in table["trait"].unique() if name in adata.obs.columns]
        if warning := unnamed_subjects(
            adata, {name: sample_traits.read_trait(adata, name) for name in tested}
        ):
            logger.warning("%s", warning)


def _log_table(table: pd.DataFrame, noun: str, subject_key: str | None) -> None:
    each = table[_is_of_one(table)]
    paired = each.loc[each["test"].str.startswith("paired"), "trait"].unique()
    logger.info(
        "Tested %s against %s%s%s; linked to a trait at an FDR below %g: %d.",
        counted(each["bicluster"].nunique(), noun),
        counted(each["trait"].nunique(), "trait"),
        f", by {subject_key!r}" if subject_key else "",
        f" (paired for {some(paired)})" if len(paired) else "",
        SIGNIFICANT,
        each.loc[each["fdr"] < SIGNIFICANT, "bicluster"].nunique(),
    )
    for test in table[~_is_of_one(table)].itertuples():
        logger.info("Survival over all groups: p = %.2g (%s).", test.p_value, test.test)
    whole = overall(each)
    for test, rows in whole[whole["p_value"].isna()].groupby("test"):
        names = (f"{row.trait}: {row.level}".removesuffix(": ") for row in rows.itertuples())
        logger.warning(
            "No p-values for %s: %s.", some(dict.fromkeys(names)), str(test).removeprefix("none: ")
        )
    for sentence in cautions(table).values():
        logger.warning("%s", sentence)


def _is_of_one(table: pd.DataFrame) -> pd.Series:
    """All rows but the test over all groups, which has no effect to measure."""
    return table["measure"] != ""


def cautions(table: pd.DataFrame) -> dict[str, str]:
    """A plain sentence for each bicluster that a technical trait accounts for."""
    causes = {"batch": "a batch effect", "depth": "sequencing depth", "technical": "a technical effect"}
    sentences, table = {}, overall(table)
    flagged = table[table["artefact"] != ""].sort_values("explained", ascending=False, kind="stable")
    rivals = table[(table["kind"] == "categorical") & (table["strength"] >= ACCOUNTS_FOR)]
    rivals = rivals[(rivals["fdr"] < SIGNIFICANT) & (rivals["artefact"] == "")]
    rivals = rivals[rivals["trait"].map(sample_traits.technical_kind) == ""]
    for cause in flagged.drop_duplicates("bicluster").sort_index().itertuples():
        sentence = (
            f"{cause.bicluster} may be only {causes[cause.artefact]}: '{cause.trait}' explains "
            f"{cause.explained:.0%} of which samples are in it."
        )
        for rival in rivals[rivals["bicluster"] == cause.bicluster].head(1).itertuples():
            sentence += f" It also goes with '{rival.trait}' = '{rival.level}', so the two are confounded."
        sentences[cause.bicluster] = sentence
    return sentences
