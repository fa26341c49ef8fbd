"""Results as tables on standard output."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .. import get, metrics
from ..get._cuts import cut_column, describe_cut
from ..get._findings import families, log10_of, p_text
from ..store import slots
from ..store.symbols import display_names
from ..store.verdict import stored_verdict
from ._terminal import printable, without_log

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_BICLUSTERS, _MOST_CLUSTERS, _MOST_CLASSES, _TOP_GENES = 12, 30, 3, 4
_MOST_REPEATS = 3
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
    print(printable(stored_verdict(adata, key)))
    if not get.biclusters(adata, key=key).empty:
        _biclusters(adata, key, gene_symbols)
        clusters(adata, key, labels=labels)
    if column := cut_column(adata, key):
        clusters(adata, column, labels=labels, title="Clusters of the reference's cut")


def _biclusters(adata: AnnData, key: str, gene_symbols: str | None) -> None:
    """A row for each family."""
    found = get.biclusters(adata, key=key)
    repeats = families(found)
    heads = found.loc[list(repeats)]
    has_batches = "batch_key" in slots.entry(adata, key, "params")
    columns = {
        "bicluster": heads.index,
        "kind": heads["kind"].replace("untested", ""),
        "p_group": [p_text(log10_of(p)) for p in heads["p_group"]],
        "samples": heads["n_samples"],
        "genes": heads["n_genes"],
        "batches": heads["n_batches"] if has_batches else "",
        "hint": heads["hint"],
        _TOP_GENES_TITLE: _top_genes(adata, key, gene_symbols),
        "repeats": [_few(names) for names in repeats.values()],
    }
    summary = pd.DataFrame(columns, index=heads.index).fillna("")
    shown = summary.head(_MOST_BICLUSTERS)
    title = "Biclusters, best first" if len(heads) == len(found) else "The best bicluster of each family"
    filled = list(shown.columns[(shown != "").any()])
    if _fits(shown[filled]) or _TOP_GENES_TITLE not in filled:
        table(title, summary[filled], most=_MOST_BICLUSTERS)
    else:
        table(title, summary[filled].drop(columns=_TOP_GENES_TITLE), most=_MOST_BICLUSTERS)
        table("Their genes", shown[["bicluster", _TOP_GENES_TITLE]])
    if "gradient" in set(shown["kind"]):
        print("A gradient has genes that vary together, but no evidence of a gap.")


def _few(names: list[str]) -> str:
    more = len(names) - _MOST_REPEATS
    return " ".join(names[:_MOST_REPEATS]) + f" +{more}" * (more > 0)


def cut(adata: AnnData, key: str, *, labels: str | None) -> None:
    print(describe_cut(adata, key))
    clusters(adata, slots.cut_key(key), labels=labels, title=f"Clusters, in {slots.cut_key(key)!r}")
    agreement(adata, slots.cut_key(key), labels)


def _top_genes(adata: AnnData, key: str, gene_symbols: str | None) -> pd.Series:
    top = get.genes(adata, key=key).groupby("bicluster").head(_TOP_GENES)
    signed = top["direction"].map(_SIGNS) + display_names(adata, top["gene"], gene_symbols)
    return signed.groupby(top["bicluster"]).agg(" ".join)


def replication(tests: pd.DataFrame, reference: AnnData, key: str) -> None:
    if tests.empty:
        print("The reference has no biclusters.")
        return
    summary = pd.DataFrame(
        {
            "bicluster": tests["bicluster"],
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
    if slots.has_result(adata, key):
        names = {cluster: name for name, cluster in get.biclusters(adata, key=key)["cluster"].items()}
        summary.insert(1, "bicluster", [names.get(cluster, "") for cluster in summary["cluster"]])
    if labels is not None:
        classes = adata.obs[labels].astype(object)
        counts = [_commonest(classes[(groups == cluster).to_numpy()]) for cluster in sizes.index]
        summary.insert(summary.shape[1], labels, counts, allow_duplicates=True)
    table(title, summary, most=_MOST_CLUSTERS)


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
