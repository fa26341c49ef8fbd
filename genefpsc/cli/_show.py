"""Results as tables on standard output."""

from __future__ import annotations

from numbers import Integral, Real
from typing import TYPE_CHECKING

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .. import get
from ..store import slots
from ..store.symbols import display_names
from ._terminal import printable

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_BICLUSTERS, _MOST_CLUSTERS, _MOST_CLASSES, _TOP_GENES = 12, 30, 3, 4
_WIDTH_OF_A_FILE = 200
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
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_OF_A_FILE
    left_out = f" (the first {most} of {len(frame)})" if shown.row_count < len(frame) else ""
    console.print(Text(f"\n{printable(title)}{left_out}", style="bold"), shown)


def _cell(value: object) -> Text:
    if isinstance(value, Integral):
        return Text(f"{int(value):,}")
    if isinstance(value, Real):
        return Text("" if pd.isna(value) else f"{float(value):.3f}")
    return Text(printable(value))


def result(adata: AnnData, key: str, *, labels: str | None, gene_symbols: str | None = None) -> None:
    found = get.biclusters(adata, key=key)
    if found.empty:
        print("No biclusters were found.")
        return
    summary = pd.DataFrame(
        {
            "bicluster": found.index,
            "samples": found["n_samples"],
            "genes": found["n_genes"],
            _TOP_GENES_TITLE: _top_genes(adata, key, gene_symbols),
        },
        index=found.index,
    )
    table("Biclusters, best first", summary.fillna(""), most=_MOST_BICLUSTERS)
    clusters(adata, key, labels=labels)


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


def clusters(adata: AnnData, key: str, *, labels: str | None) -> None:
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
    table("Clusters", summary, most=_MOST_CLUSTERS)


def _commonest(classes: pd.Series) -> str:
    counts = classes.value_counts()
    parts = (f"{count:,} {name}" for name, count in counts.head(_MOST_CLASSES).items())
    return ", ".join(parts) + (", ..." if len(counts) > _MOST_CLASSES else "")


def scores(figures: pd.Series, labels: str) -> None:
    row = {shown: [float(figures[name])] for name, shown in _SCORES.items()}
    table(f"Agreement with {labels!r}", pd.DataFrame(row))
    print(f"Precision, recall, F and accuracy count pairs of samples. {printable(figures.attrs['note'])}")


def sweep(settings: pd.DataFrame) -> None:
    shown = settings.drop(columns=["method", "best"]).assign(
        best=["*" if best else "" for best in settings["best"]]
    )
    table("Settings, with * at the best score without labels", shown)
