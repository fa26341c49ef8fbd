"""Results as tables on standard output."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .. import metrics
from ..get._cuts import cut_column, describe_cut
from ..get._findings import families, log10_of, overall, p_text, trait_phrase
from ..store import slots
from ..store.names import given_names, leading_genes
from ..store.scope import subset_note
from ..store.verdict import stored_verdict
from ..tl._story.finding import STRONG_LINK
from ..tl._story.lines import story_text
from ._flags import with_flags
from ._terminal import printable, without_log

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_BICLUSTERS, _MOST_CLUSTERS, _MOST_CLASSES, _TOP_GENES = 12, 30, 3, 4
_MOST_REPEATS, _ENRICHED = 3, 0.05
_WIDTH_OF_A_FILE, _BETWEEN_COLUMNS = 200, 3
_SIGNS = {"up": "+", "down": "-", "tight": "="}
_TOP_GENES_TITLE = "top genes (+ up, - down, = tight)"
_SCORES = {
    "nmi": "NMI",
    "ari": "ARI",
    "precision": "precision",
    "recall": "recall",
    "f": "F",
    "accuracy": "accuracy",
}


def table(title: str, frame: pd.DataFrame, *, most: int | None = None) -> None:
    """Every cell is a `Text`, so that brackets in a name are never taken for markup."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, column in frame.items():
        shown.add_column(
            _cell(name), justify="right" if column.dtype.kind in "iuf" else "left", overflow="fold"
        )
    for row in frame.iloc[:most].itertuples(index=False):
        shown.add_row(*map(_cell, row))
    left_out = f" (the first {most} of {len(frame)})" if shown.row_count < len(frame) else ""
    _console().print(Text(f"\n{printable(title)}{left_out}", style="bold"), shown)


def _console() -> Console:
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_FILE
    return console


def _fits(frame: pd.DataFrame) -> bool:
    widths = [max(len(_cell(value)) for value in (name, *column)) for name, column in frame.items()]
    return sum(widths) + _BETWEEN_COLUMNS * (len(widths) - 1) <= _console().width


def _cell(value: object) -> Text:
    if isinstance(value, Integral):
        return Text(f"{int(value):,}")
    if isinstance(value, Real):
        return Text("" if pd.isna(value) else f"{float(value):.3f}")
    return Text(printable(value))


def result(adata: AnnData, key: str, *, labels: str | None, gene_symbols: str | None = None) -> None:
    print(printable(with_flags(stored_verdict(adata, key)) + story_text(adata, key, gene_symbols)))
    if not slots.table(adata, key, "biclusters").empty:
        _biclusters(adata, key, gene_symbols)
        if slots.has_table(adata, key, "enrichment"):
            gene_sets(adata, key)
        clusters(adata, key, labels=labels)
    if column := cut_column(adata, key):
        clusters(adata, column, labels=labels, title="Clusters of the cut")


def _biclusters(adata: AnnData, key: str, gene_symbols: str | None) -> None:
    """A row for each family, and for each bicluster that has been named."""
    found, names = slots.table(adata, key, "biclusters"), given_names(adata, key)
    repeats = families(found.assign(family=found["family"].where(names == "", found.index)))
    heads = found.loc[list(repeats)]
    has_batches = "batch_key" in slots.entry(adata, key, "params")
    columns = {
        "bicluster": heads.index,
        "name": names,
        "kind": heads["kind"].replace("untested", ""),
        "p_group": [p_text(log10_of(p)) for p in heads["p_group"]],
        "samples": heads["n_samples"],
        "genes": heads["n_genes"],
        "batches": heads["n_batches"] if has_batches else "",
        "subjects": heads.get("n_subjects", ""),
        "layers": heads.get("layers", ""),
        "hint": heads["hint"],
        "goes with": _linked_traits(adata, key),
        _TOP_GENES_TITLE: _top_genes(adata, key, gene_symbols),
        "repeats": [_few(others) for others in repeats.values()],
    }
    summary = pd.DataFrame(columns, index=heads.index).fillna("")
    summary = summary.reindex(found.index[found.index.isin(heads.index)])
    if (found["kind"] == "untested").all():
        _listing(
            "Biclusters, best first" if len(heads) == len(found) else "The best bicluster of each family",
            summary,
        )
    else:
        is_main = (heads["cluster"] != "") | (heads["kind"] == "group")
        _listing("Types", summary.loc[(heads["role"] == "type") & is_main], _MOST_CLUSTERS)
        _listing("Programmes, best first", summary.loc[heads["role"] == "programme"])
        _listing("Set aside", summary.loc[heads["role"] == "nuisance"])
        _listing(
            "Further types, with no gap", summary.loc[(heads["role"] == "type") & ~is_main], _MOST_CLASSES
        )
    if "gradient" in set(heads["kind"]):
        print("A gradient has genes that vary together, but no evidence of a gap.")
    if note := subset_note(adata, key):
        print(note)


def _listing(title: str, summary: pd.DataFrame, most: int = _MOST_BICLUSTERS) -> None:
    if summary.empty:
        return
    most = max([most, *(np.flatnonzero(summary["name"] != "") + 1)])
    shown = summary.head(most)
    filled = list(shown.columns[(shown != "").any()])
    if _fits(shown[filled]) or _TOP_GENES_TITLE not in filled:
        table(title, summary[filled], most=most)
    else:
        table(title, summary[filled].drop(columns=_TOP_GENES_TITLE), most=most)
        table("Their genes", shown[["bicluster", _TOP_GENES_TITLE]])


def _linked_traits(adata: AnnData, key: str) -> pd.Series | str:
    """Each bicluster's best trait, where that link is significant and strong."""
    if not slots.has_table(adata, key, "associations") or _grouped_by(adata, key, "association_params"):
        return ""
    tests = overall(slots.table(adata, key, "associations"))
    is_strong = (
        tests["strength"].where(tests["kind"] == "categorical", tests["strength"].abs()) >= STRONG_LINK
    )
    best = tests[is_strong & (tests["fdr"] < _ENRICHED)].drop_duplicates("bicluster")
    return pd.Series([trait_phrase(test) for test in best.itertuples()], best["bicluster"], object)


def _grouped_by(adata: AnnData, key: str, settings: str) -> str:
    """The trait whose groups a tool tested in place of the biclusters, if any."""
    return str((slots.entry(adata, key, settings) or {}).get("groupby", ""))


def gene_sets(adata: AnnData, key: str) -> None:
    tests, groupby = slots.table(adata, key, "enrichment"), _grouped_by(adata, key, "enrichment_params")
    best = tests[tests["fdr"] < _ENRICHED].drop_duplicates("bicluster").set_index("bicluster")
    if not groupby:
        best = best.loc[
            [head for head in families(slots.table(adata, key, "biclusters")) if head in best.index]
        ]
    if best.empty:
        owner = "group" if groupby else "family's best bicluster"
        print(f"\nNo {owner} has a gene set at an FDR below {_ENRICHED}.")
        return
    summary = {
        groupby or "bicluster": best.index if groupby else _with_names(best.index, given_names(adata, key)),
        "gene set": best["gene_set"],
        "direction": best["direction"],
        "genes up": best["n_up"],
        "genes down": best["n_down"],
        "FDR": [p_text(log10_of(fdr)) for fdr in best["fdr"]],
    }
    table("The most enriched gene set of each", pd.DataFrame(summary), most=_MOST_BICLUSTERS)


def _with_names(biclusters: Iterable[str], names: pd.Series) -> list[str]:
    return [f"{bicluster} {names[bicluster]}".strip() for bicluster in biclusters]


def _few(names: list[str]) -> str:
    more = len(names) - _MOST_REPEATS
    return " ".join(names[:_MOST_REPEATS]) + f" +{more}" * (more > 0)


def cut(adata: AnnData, key: str, *, labels: str | None) -> None:
    print(describe_cut(adata, key))
    clusters(adata, slots.cut_key(key), labels=labels, title=f"Clusters, in {slots.cut_key(key)!r}")
    agreement(adata, slots.cut_key(key), labels)


def carried(adata: AnnData, name: str, key: str, *, labels: str | None) -> None:
    is_own = slots.confidence(adata, f"{key}_{name}") is None
    column = f"{name}_predicted" if is_own else name
    clusters(adata, column, labels=labels, title=f"The reference's labels, in {column!r}")
    agreement(adata, column, labels)


def _top_genes(adata: AnnData, key: str, gene_symbols: str | None) -> pd.Series:
    top = leading_genes(adata, key, _TOP_GENES, gene_symbols)
    signed = top["direction"].map(_SIGNS) + top["symbol"]
    return signed.groupby(top["bicluster"]).agg(" ".join)


def replication(tests: pd.DataFrame, reference: AnnData, key: str) -> None:
    if tests.empty:
        print("The reference has no biclusters.")
        return
    summary = pd.DataFrame(
        {
            "bicluster": _with_names(tests["bicluster"], given_names(reference, key)),
            "verdict": tests["verdict"].mask(tests["gap"], "replicated, with a gap"),
            "samples": tests["n_samples"],
            "coherence": tests["coherence"],
            "random": tests["coherence_random"],
            "FDR": tests["fdr"],
            _TOP_GENES_TITLE: tests["bicluster"].map(_top_genes(reference, key, None)).fillna(""),
        }
    )
    table("The reference's biclusters in this cohort", summary)


def clusters(adata: AnnData, key: str, *, labels: str | None, title: str = "Clusters") -> None:
    groups = adata.obs[key].astype("category")
    sizes = groups.value_counts(sort=False)
    summary = pd.DataFrame({"cluster": sizes.index.astype(str), "samples": sizes.to_numpy()})
    if labels is not None:
        classes = adata.obs[labels].astype(object)
        counts = [_commonest(classes[(groups == cluster).to_numpy()]) for cluster in sizes.index]
        summary.insert(summary.shape[1], labels, counts, allow_duplicates=True)
    if slots.has_result(adata, key):
        title, summary = (
            "The biclusters that serve as clusters, with one for each sample",
            _by_bicluster(adata, key, summary),
        )
    table(title, summary, most=_MOST_CLUSTERS)


def _by_bicluster(adata: AnnData, key: str, summary: pd.DataFrame) -> pd.DataFrame:
    """The biclusters lead, in their own order, so that there is one numbering to follow."""
    stands_for, labels = slots.table(adata, key, "biclusters")["cluster"], list(summary.iloc[:, 0])
    ranks = [np.flatnonzero(stands_for == label) for label in labels]
    said = [
        f"bicluster {' + '.join(stands_for.index[own])} is cluster {label}" if len(own) else label
        for label, own in zip(labels, ranks, strict=True)
    ]
    summary = summary.iloc[:, 1:].copy()
    summary.insert(0, f"label in obs[{key!r}]", said, allow_duplicates=True)
    return summary.iloc[np.argsort([own[0] if len(own) else len(stands_for) for own in ranks], kind="stable")]


def _commonest(classes: pd.Series) -> str:
    counts = classes.value_counts()
    parts = (f"{count:,} {name}" for name, count in counts.head(_MOST_CLASSES).items())
    return ", ".join(parts) + (", ..." if len(counts) > _MOST_CLASSES else "")


def agreement(adata: AnnData, key: str, labels: str | None) -> None:
    if labels is not None:
        with without_log():
            scores(metrics.evaluate(adata, labels, key=key), labels)


def scores(figures: pd.Series, labels: str) -> None:
    row = {shown: [float(figures[name])] for name, shown in _SCORES.items()}
    table(f"Agreement with {labels!r}", pd.DataFrame(row))
    print(f"Precision, recall, F and accuracy count pairs of samples. {printable(figures.attrs['note'])}")


def sweep(settings: pd.DataFrame) -> None:
    shown = settings.drop(columns=["method", "best"]).assign(
        best=["*" if best else "" for best in settings["best"]]
    )
    table("Settings, with * at the best score without labels", shown)
