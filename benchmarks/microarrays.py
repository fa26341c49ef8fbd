"""The paper's ten microarray sets: its method over its 30 settings, beside the default and peers.

python benchmarks/microarrays.py [--data DIR] [--default-only] [--write]
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from publishing import publish
from reproduction import DEFAULT, MICROARRAYS, PAGE, parser, publish_default
from scipy.stats import ttest_ind_from_stats
from sklearn.cluster import AgglomerativeClustering, KMeans, SpectralCoclustering
from sklearn.metrics import normalized_mutual_info_score

import genefpsc as gf

SEEDS = range(5)
PEER_GENES = 2000
# Doan, Qi, Rajasegarar and Leckie's table of mean NMI, in the order of MICROARRAYS.
PUBLISHED = {
    "their method": [0.03, 0.25, 0.05, 0.09, 0.07, 0.13, 0.20, 0.30, 0.05, 0.25],
    "EWKM": [0.00, 0.19, 0.01, 0.08, 0.02, 0.21, 0.33, 0.23, 0.01, 0.14],
    "BBAC-S": [0.00, 0.45, 0.04, 0.21, 0.04, 0.43, 0.62, 0.61, 0.02, 0.26],
    "ITCC": [0.01, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00],
    "FFCFW": [0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.07, 0.24, 0.00, 0.00],
    "HICC": [0.01, 0.13, 0.01, 0.02, 0.01, 0.05, 0.04, 0.15, 0.01, 0.07],
    "SWCC": [0.02, 0.40, 0.06, 0.22, 0.04, 0.34, 0.47, 0.53, 0.03, 0.20],
}


def variable_genes(adata: AnnData) -> np.ndarray:
    return adata.X[:, np.argsort(-adata.X.var(axis=0), kind="stable")[:PEER_GENES]]


def default(adata: AnnData, n_classes: int, seed: int) -> np.ndarray:
    return gf.tl.fpsc(adata, random_state=seed, copy=True).obs["fpsc"].to_numpy()


def kmeans(adata: AnnData, n_classes: int, seed: int) -> np.ndarray:
    return KMeans(n_classes, n_init=10, random_state=seed).fit_predict(variable_genes(adata))


def ward(adata: AnnData, n_classes: int, seed: int) -> np.ndarray:
    return AgglomerativeClustering(n_classes).fit_predict(variable_genes(adata))


def leiden(adata: AnnData, n_classes: int, seed: int) -> np.ndarray:
    import scanpy as sc

    reduced = AnnData(variable_genes(adata))
    sc.pp.pca(reduced, n_comps=min(50, *(size - 1 for size in reduced.shape)))
    sc.pp.neighbors(reduced)
    sc.tl.leiden(reduced, flavor="igraph", n_iterations=2, random_state=seed)
    return reduced.obs["leiden"].to_numpy()


def coclustering(adata: AnnData, n_classes: int, seed: int) -> np.ndarray:
    x = variable_genes(adata)
    return SpectralCoclustering(n_classes, random_state=seed).fit(x - x.min()).row_labels_


METHODS: dict[str, Callable[[AnnData, int, int], np.ndarray]] = {
    DEFAULT: default,
    "k-means": kmeans,
    "Ward": ward,
    "Leiden": leiden,
    "spectral co-clustering": coclustering,
}


def mark(runs: Sequence[float], ours: Sequence[float]) -> str:
    """Welch's t-test at 5%. Against a single figure it is the one-sample test."""
    spread, count = (np.std(runs, ddof=1), len(runs)) if len(runs) > 1 else (0, 2)
    test = ttest_ind_from_stats(
        np.mean(runs), spread, count, np.mean(ours), np.std(ours, ddof=1), len(ours), equal_var=False
    )
    return "" if not test.pvalue < 0.05 else " ▲" if test.statistic > 0 else " ▼"


def column(runs: Sequence[Sequence[float]], ours: Sequence[Sequence[float]]) -> list[str]:
    cells = [f"{np.mean(own):.2f}{mark(own, other)}" for own, other in zip(runs, ours, strict=True)]
    return [*cells, f"**{np.mean(runs):.3f}**"]


def main() -> None:
    args = parser(__doc__, data=True, default_only=True).parse_args()
    ours = []
    runs: dict[str, list[list[float]]] = {name: [] for name in ([DEFAULT] if args.default_only else METHODS)}
    for name in MICROARRAYS:
        adata = gf.datasets.microarray(name, folder=args.data)
        gf.tl.sweep(adata, "label", method="paper")
        ours.append(gf.get.sweep(adata)["nmi"].tolist())
        gf.pp.prepare(adata)
        classes = adata.obs["label"]
        for method, scores in runs.items():
            found = (METHODS[method](adata, classes.nunique(), seed) for seed in SEEDS)
            scores.append([normalized_mutual_info_score(classes, labels) for labels in found])

    if args.default_only:
        publish_default("microarrays", column(runs[DEFAULT], ours), write=args.write)
        return
    first = {"data set": [*MICROARRAYS, "**mean**"], '`method="paper"`': column(ours, ours)}
    quoted = {name: column([[nmi] for nmi in figures], ours) for name, figures in PUBLISHED.items()}
    measured = {name: column(scores, ours) for name, scores in runs.items()}
    publish(PAGE, "microarrays-published", pd.DataFrame(first | quoted), write=args.write)
    publish(PAGE, "microarrays", pd.DataFrame({"data set": first["data set"]} | measured), write=args.write)


if __name__ == "__main__":
    main()
