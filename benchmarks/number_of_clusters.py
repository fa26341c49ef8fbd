"""The number of clusters that `tl.stability` and ConsensusClusterPlus choose, and their CPU time.

python benchmarks/number_of_clusters.py [FILE ...] [--resamples N] [--limit SECONDS] [--write]

It runs the bundled ALL cohort, a simulated continuum, and each file, whose classes are in obs["label"].
It needs Rscript with ConsensusClusterPlus.
"""

from __future__ import annotations

import argparse
import logging
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from cohorts import dense, load
from publishing import publish
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

PEER_GENES = 5000  # with the largest deviations, centred on their medians, as in its vignette
PEERS = {"hierarchical": ("hc", "pearson"), "PAM": ("pam", "pearson")}
LEAST_GAIN = 0.1  # the relative gain in area at which its "delta area" plot is taken to level off


def continuum() -> AnnData:
    rng = np.random.default_rng(0)
    values = rng.uniform(-1, 1, (200, 1)) * rng.normal(size=1000) + rng.normal(size=(200, 1000))
    return AnnData(values.astype(np.float32))


def choice(adata: AnnData, count: int, labels: pd.Series) -> str:
    if "label" not in adata.obs:
        return str(count)
    return f"{count} ({adjusted_rand_score(adata.obs['label'], labels):.2f})"


def ours(adata: AnnData, resamples: int) -> dict[str, str]:
    start = time.process_time()
    gf.tl.fpsc(adata, n_jobs=1)
    gf.tl.stability(adata, n_resamples=resamples, n_jobs=1)
    seconds, table = time.process_time() - start, gf.get.cuts(adata)
    chosen = "none"
    for count in table.index[table["recommended"]]:
        chosen = choice(adata, count, gf.tl.cut(adata, count, copy=True).obs["fpsc_cut"])
    return {"genefpsc": chosen, "seconds": f"{seconds:.0f}"}


def peer(adata: AnnData, name: str, resamples: int, limit: float) -> dict[str, str]:
    values = dense(adata) - np.median(dense(adata), axis=0)
    values = values[:, np.argsort(-np.median(np.abs(values), axis=0))[:PEER_GENES]]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(table := Path(folder, "values.tsv"), values.T, "%.5g", "\t")
        command = [
            "Rscript",
            Path(__file__).with_name("consensus.R"),
            table,
            folder,
            str(resamples),
            *PEERS[name],
        ]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return {f"{name}, by PAC": "stopped"}
        curve, labels = (
            pd.read_csv(Path(folder, "curve.csv"), index_col="k"),
            pd.read_csv(Path(folder, "labels.csv")),
        )
    levelled = curve.index[curve["area"].pct_change().fillna(1) >= LEAST_GAIN][-1]
    counts = {"PAC": curve["pac"].idxmin(), "area": levelled}
    chosen = {f"{name}, by {rule}": choice(adata, k, labels.iloc[:, k - 2]) for rule, k in counts.items()}
    return chosen | {f"{name}, seconds": f"{curve['seconds'].iloc[0]:.0f}"}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--resamples", type=int, default=20, help="for both tools")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each run of the peer")
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    options = parser.parse_args()
    logging.getLogger("genefpsc").setLevel(logging.ERROR)
    leukemias = gf.datasets.acute_lymphoblastic()
    gf.tl.fpsc(leukemias.copy())  # compiles
    rows = []
    for name, adata in [
        ("ALL", leukemias),
        *((path.stem, load(path)) for path in options.files),
        ("continuum", continuum()),
    ]:
        classes = adata.obs["label"].nunique() if "label" in adata.obs else "none"
        rows.append({"data": name, "classes": classes} | ours(adata, options.resamples))
        for method in PEERS:
            rows[-1] |= peer(adata, method, options.resamples, options.limit)
    publish("number-of-clusters.md", "consensus", pd.DataFrame(rows), write=options.write, timed=True)


if __name__ == "__main__":
    main()
