"""The paper's synthetic study: 1,000 points in 10 to 100 dimensions, beside ELKI's algorithms.

python benchmarks/synthetic.py [--default-only] [--seconds N] [--jars DIR] [--write]
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from elki import Elki
from publishing import publish
from reproduction import DEFAULT, PAGE, parser, publish_default
from sklearn.metrics import normalized_mutual_info_score

import genefpsc as gf

DIMENSIONS = range(10, 101, 10)
OVERLAPS = {"disjoint": 0.0, "overlapping": 0.5}
KS = (3, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55)
# Set from the generator's known spread and cluster size, as the paper sets its baselines.
PEERS = {
    "CLIQUE": ["-clique.xsi 10 -clique.tau 0.1", "-clique.xsi 5 -clique.tau 0.15"],
    "SUBCLU": ["-subclu.epsilon 0.8 -subclu.minpts 200"],
    "DOC": [f"-doc.alpha 0.2 -doc.beta {beta} -doc.w 1.5 -doc.random-seed 0" for beta in (0.4, 0.8)],
    "P3C": ["-p3c.threshold 1e-20 -p3c.minsize 50"],
    "PROCLUS": ["-projectedclustering.k 3 -projectedclustering.l {width} -proclus.seed 0"],
}


def cells(scores: list[float]) -> list[str]:
    shown = ["-" if np.isnan(score) else f"{score:.2f}" for score in scores]
    return [*shown, "" if np.isnan(scores).any() else f"**{np.mean(scores):.3f}**"]


def default(adata: AnnData) -> float:
    return gf.metrics.evaluate(gf.tl.fpsc(adata, copy=True), "label")["nmi"]


def peer(elki: Elki, name: str, setting: str, cases: list[AnnData]) -> list[float]:
    """NMI by rising dimension. Once time has run out, larger cases are not tried."""
    scores = [np.nan] * len(cases)
    for number, adata in enumerate(cases):
        labels = elki.labels(adata.X, f"{name} {setting.format(width=adata.varm['truth'][:, 0].sum())}")
        if labels is None:
            break
        scores[number] = normalized_mutual_info_score(adata.obs["label"], labels)
    return scores


def main() -> None:
    options = parser(__doc__, default_only=True)
    options.add_argument("--seconds", type=int, default=10, help="of CPU time, for each run of ELKI")
    options.add_argument(
        "--jars", type=Path, default=Path("/usr/share/java"), help="has elki.jar and trove-3.jar"
    )
    args = options.parse_args()
    by_k = {"k": list(KS)}
    for kind, overlap in OVERLAPS.items():
        cases = [
            gf.datasets.make_subspace_clusters(1000, d, overlap=overlap, random_state=d) for d in DIMENSIONS
        ]
        untuned = cells([default(adata) for adata in cases])
        if args.default_only:
            publish_default(kind, untuned, write=args.write)
            continue
        sweeps = [
            gf.get.sweep(gf.tl.sweep(a, "label", method="paper", k=KS, min_support=0.05, copy=True))
            for a in cases
        ]
        table = {
            "dimensions": [*DIMENSIONS, "**mean**"],
            DEFAULT: untuned,
            "paper, best k": cells([sweep["nmi"].max() for sweep in sweeps]),
            "paper, k by score": cells([sweep.loc[sweep["best"], "nmi"].item() for sweep in sweeps]),
        }
        with tempfile.TemporaryDirectory() as scratch:
            elki = Elki(args.jars, Path(scratch), args.seconds)
            for name, settings in PEERS.items():
                table[name] = cells(np.fmax.reduce([peer(elki, name, s, cases) for s in settings]).tolist())
        publish(PAGE, kind, pd.DataFrame(table), write=args.write)
        nmi = np.array([sweep["nmi"] for sweep in sweeps])
        by_k[kind] = [f"{at_k.mean():.2f} ({at_k.min():.2f} to {at_k.max():.2f})" for at_k in nmi.T]
    if not args.default_only:
        publish(PAGE, "sensitivity", pd.DataFrame(by_k), write=args.write)


if __name__ == "__main__":
    main()
