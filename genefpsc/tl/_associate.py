"""Biclusters against sample traits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import counted
from ..store import sample_traits, slots
from ..store.scope import compared_samples, own_biclusters
from . import _statistics
from ._depth import measure_depth
from ._trait_tests import Row, Tested, categorical_rows, numeric_rows, survival_rows

if TYPE_CHECKING:
    from anndata import AnnData

SIGNIFICANT = 0.05
# A trait accounts for a bicluster when it explains at least this share of the variance in membership.
ACCOUNTS_FOR = 0.5

_COLUMNS = {
    **dict.fromkeys(["bicluster", "trait", "level", "kind", "test"], object),
    **dict.fromkeys(["n_in", "n_out"], int),
    **dict.fromkeys(["value_in", "value_out"], float),
    "measure": object,
    **dict.fromkeys(
        ["effect", "effect_low", "effect_high", "strength", "p_value", "fdr", "explained"], float
    ),
    "artefact": object,
}


def associate(
    adata: AnnData,
    traits: str | Sequence[str] | None = None,
    *,
    survival: tuple[str, str] | None = None,
    technical: str | Sequence[str] | None = None,
    key: str = "fpsc",
) -> None:
    """Test each bicluster against sample traits, and flag those that are only batch or depth.

    The samples inside a distinct group are compared with the other searched samples: by
    Fisher's exact test for each level of a categorical trait, by the Mann-Whitney test for a numeric
    one, and by the log-rank test for survival. A gradient's border is arbitrary, so its score is tested
    instead: by the Mann-Whitney test, Spearman's correlation and Cox regression. A sample whose
    trait is missing is left out of that test.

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
    """
    table = association_table(adata, traits, survival=survival, technical=technical, key=key)
    slots.store_table(adata, key, "associations", table)
    slots.result(adata, key)["association_params"] = {} if survival is None else {"event": str(survival[1])}
    if table.empty:
        found = len(slots.table(adata, key, "biclusters"))
        logger.info("Nothing to test: %s.", "no trait varies" if found else "there are no biclusters")
        return
    linked = table.loc[table["fdr"] < SIGNIFICANT, "bicluster"].nunique()
    logger.info(
        "Tested %s against %s; linked to a trait at an FDR below %g: %d.",
        counted(table["bicluster"].nunique(), "bicluster"),
        counted(table["trait"].nunique(), "trait"),
        SIGNIFICANT,
        linked,
    )
    for sentence in cautions(table).values():
        logger.warning("%s", sentence)


def association_table(
    adata: AnnData,
    traits: str | Sequence[str] | None = None,
    *,
    survival: tuple[str, str] | None = None,
    technical: str | Sequence[str] | None = None,
    key: str,
) -> pd.DataFrame:
    biclusters, own = slots.table(adata, key, "biclusters"), own_biclusters(adata, key)
    names, members, scores = biclusters.index, slots.members(adata, key), slots.scores(adata, key)
    has_score = (biclusters["kind"] == "gradient").to_numpy() & (not slots.is_older(adata, key))
    follow_up = (
        None if survival is None else (*sample_traits.read_survival(adata, survival), str(survival[0]))
    )
    marked = sample_traits.as_names(technical)
    chosen = _choose_traits(adata, traits, marked, survival or ())
    rows: list[Row] = []
    for ranks in (np.flatnonzero(own), np.flatnonzero(~own)):
        if not len(ranks):
            continue
        among = compared_samples(adata, key, names[ranks])
        tested = [
            Tested(rank, members[among, rank], scores[among, rank] if has_score[rank] else None)
            for rank in ranks.tolist()
        ]
        if follow_up is not None:
            time, event, title = follow_up
            rows += survival_rows(tested, time[among], event[among], title)
        for name, trait in chosen.items():
            tests = categorical_rows if sample_traits.is_categorical(trait) else numeric_rows
            kind = sample_traits.technical_kind(str(name)) or ("technical" if name in marked else "")
            rows += ({**row, "trait": str(name), "artefact": kind} for row in tests(tested, trait[among]))

    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    table = table.astype({name: kind for name, kind in _COLUMNS.items() if kind is not object})
    # Over the whole table alone, one trait's many true links would carry another's false ones.
    in_trait = table.groupby(["trait", "kind"])["p_value"].transform(
        lambda p: _statistics.false_discovery_rates(p.to_numpy())
    )
    table["fdr"] = np.maximum(
        _statistics.false_discovery_rates(table["p_value"].to_numpy()), in_trait.astype(float)
    )
    table["artefact"] = table["artefact"].where(_accounts_for(table), "")
    order = np.lexsort((-table["strength"].round(12), -table["strength"].abs().round(12), table["p_value"]))
    table = table.iloc[order].sort_values("bicluster", kind="stable", ignore_index=True)
    table["bicluster"] = names[table["bicluster"].to_numpy(dtype=int)]
    return table


def _choose_traits(
    adata: AnnData, traits: str | Sequence[str] | None, technical: list[str], survival: Sequence[str]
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
        name: trait for name, trait in sample_traits.default_traits(adata).items() if name not in survival
    }
    chosen |= named
    depths = [str(name).lower() for name in chosen if sample_traits.technical_kind(str(name)) == "depth"]
    if not any("count" in name for name in depths):
        chosen |= {name: depth for name, depth in measure_depth(adata).items() if name not in chosen}
    return chosen


def _accounts_for(table: pd.DataFrame) -> pd.Series:
    best_fdr = table.groupby(["bicluster", "trait", "kind"])["fdr"].transform("min")
    return (table["explained"] >= ACCOUNTS_FOR) & (best_fdr < SIGNIFICANT)


def cautions(table: pd.DataFrame) -> dict[str, str]:
    """A plain sentence for each bicluster that a technical trait accounts for."""
    causes = {"batch": "a batch effect", "depth": "sequencing depth", "technical": "a technical effect"}
    sentences = {}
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
