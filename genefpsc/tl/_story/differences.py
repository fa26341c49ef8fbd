"""The opening's lines on what differs between conditions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd
from markupsafe import Markup

from ...common.text import counted
from ...store.markers import has_markers, read_markers
from ...store.symbols import display_names
from .._associate import SIGNIFICANT
from .finding import Finding
from .markup import html, listed
from .summary import Summary

_MOST_TRAITS, _MOST_LISTED, _LEADING_GENES, _MOST_CLASSES = 2, 3, 3, 4


def differences(result: Summary[Any]) -> Iterator[tuple[str, Markup]]:
    if result.traits is not None and "n_subjects" in result.traits:
        yield from _by_subject(result, result.traits)
    if has_markers(result.adata, result.key):
        yield from _genes(result)


def _by_subject(result: Summary[Any], tests: pd.DataFrame) -> Iterator[tuple[str, Markup]]:
    """For the traits of a few classes, which are likely the study's conditions."""
    tests = tests[tests["kind"] == "categorical"]
    conditions = tests.groupby("trait", sort=False).filter(
        lambda own: own["level"].nunique() <= _MOST_CLASSES
    )
    for trait in conditions.sort_values("fdr")["trait"].unique()[:_MOST_TRAITS]:
        own = conditions[conditions["trait"] == trait]
        linked = own[(own["fdr"] < SIGNIFICANT) & (own["strength"] > 0)].sort_values("p_value")
        among = counted(int(own["n_subjects"].max()), "subject")
        parts = [_of_class(result, str(level), rows) for level, rows in linked.groupby("level", sort=False)]
        if own["p_value"].isna().all():
            yield (
                trait,
                html(
                    "Not tested: {} <small>({})</small>.", own["test"].iloc[0].removeprefix("none: "), among
                ),
            )
        elif not any(parts):
            yield trait, html("No type's share and no programme clearly differs, in {}.", among)
        else:
            yield trait, html("{} <small>({})</small>", Markup(" ").join(filter(None, parts)), among)


def _of_class(result: Summary[Any], level: str, linked: pd.DataFrame) -> Markup:
    shares: list[Finding] = []
    raised: dict[Finding, list[Markup]] = {}
    for test in linked.itertuples():
        if (each := result.by_id[test.bicluster]).row.role == "programme":
            raised.setdefault(each, []).extend([result.by_id[test.within].tag] if test.within else [])
        elif each.row.role == "type" and each.row.cluster:
            shares.append(each)
    parts = [html("more of {}", listed(shares, _MOST_LISTED))] if shares else []
    for each, places in list(raised.items())[:_MOST_LISTED]:
        parts.append(html("{} is higher{}", each, html(" within {}", listed(places)) if places else ""))
    return html("In {}: {}.", level, Markup("; ").join(parts)) if parts else Markup()


def _genes(result: Summary[Any]) -> Iterator[tuple[str, Markup]]:
    """What `tl.markers` has tested. Without tests, its genes only describe the groups."""
    record, is_current = read_markers(result.adata, result.key)
    if not is_current or record["note"].startswith("There are no p-values"):
        return
    params, columns = record["params"], record["columns"]
    tags = {label: each.tag for label, each in result.of_label.items() if params.get("within") == result.key}
    counts, parts = (columns["fdr"] < SIGNIFICANT).sum(axis=1), []
    for row in counts.argsort()[::-1][: min(_MOST_LISTED, (counts > 0).sum())]:
        best = columns["fdr"][row].argsort(kind="stable")[: min(_LEADING_GENES, counts[row])]
        genes = display_names(result.adata, record["genes"][best], None)
        part = record["within"][row] if "within" in record else ""
        where = part and html(" within {}", tags.get(part, part))
        named = Markup(", ").join(html("<i>{}</i>", gene) for gene in genes)
        parts.append(
            html("{:,} in {}{} <small>({})</small>", counts[row], record["group"][row], where, named)
        )
    opening = (
        f"Against {params.get('reference', 'the rest')} of '{params['groupby']}', at an FDR of {SIGNIFICANT}"
    )
    yield "Genes that differ", html("{}: {}.", opening, listed(parts) or "none")
