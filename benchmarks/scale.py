"""Time and peak memory as the data grows. Every figure comes from a process of its own.

    python benchmarks/scale.py PART... [--data DIR] [--write]

scanpy    100,000 cells in memory, beside scanpy's PCA, neighbours and Leiden     (needs --data)
disk      100,000 and 1,000,000 cells, streamed from an .h5ad                     (needs --data)
rare      0.1% of 1,000,000 cells, marked by 20 genes                             (needs --data)
points    1,000 to 1,000,000 points in 10 dimensions, for both methods
genes     500 samples x 2,000 to 60,000 genes
startup   the first call after installing, and the next process's

DIR holds the files that atlas.py writes.
"""

from __future__ import annotations

import argparse
import logging
import multiprocessing
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp
from atlas import BLOCK_CELLS, FILES, write_blocks
from publishing import publish

import genefpsc as gf

WARM_UP_SAMPLES = 10_000  # enough for scanpy to take, and so to compile, its path for large data
RARE_SHARE, RARE_GENES, RARE_COUNTS = 0.001, 20, 5


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    labels: np.ndarray
    truth: np.ndarray

    def columns(self) -> dict[str, str]:
        from sklearn.metrics import normalized_mutual_info_score

        return {
            "seconds": f"{self.seconds:.2f}",
            "peak GB": f"{self.gigabytes:.2f}",
            "NMI": f"{normalized_mutual_info_score(self.truth, self.labels):.3f}",
        }


def fpsc(adata: ad.AnnData, method: str = "refined") -> pd.Series:
    gf.tl.fpsc(adata, method=method)
    return adata.obs["fpsc"]


def leiden(adata: ad.AnnData) -> pd.Series:
    import scanpy as sc

    sc.pp.pca(adata)
    sc.pp.neighbors(adata)
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
    return adata.obs["leiden"]


def peak_gigabytes() -> float:
    # On Linux, getrusage would report the parent's peak if that is higher.
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _measure(
    load: Callable[[], ad.AnnData], cluster: Callable[[ad.AnnData], pd.Series], repeats: int
) -> Measured:
    logging.getLogger("genefpsc").addFilter(lambda record: False)
    warnings.simplefilter("ignore", FutureWarning)
    adata, seconds = load(), []
    cluster(ad.AnnData(adata.X[:WARM_UP_SAMPLES]))
    for _ in range(repeats):
        start = time.perf_counter()
        labels = cluster(adata)
        seconds.append(time.perf_counter() - start)
    return Measured(
        min(seconds), peak_gigabytes(), *(c.cat.codes.to_numpy() for c in (labels, adata.obs["label"]))
    )


def measure(
    load: Callable[[], ad.AnnData], cluster: Callable[..., pd.Series] = fpsc, repeats: int = 1
) -> Measured:
    """The best warm time, and the peak memory of the whole process, data included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, load, cluster, repeats).result()


def growth(name: str, runs: dict[int, Measured]) -> list[dict[str, Any]]:
    sizes = list(runs)
    return [
        {name: f"{size:,}"}
        | runs[size].columns()
        | {
            "size ratio": f"{size / before:.0f}x" if before else "",
            "time ratio": f"{runs[size].seconds / runs[before].seconds:.1f}x" if before else "",
        }
        for before, size in zip([0, *sizes], sizes, strict=False)
    ]


def beside_scanpy(data: Path) -> list[dict[str, Any]]:
    load = partial(ad.read_h5ad, data / FILES[100_000])
    ours, theirs = measure(load), measure(load, leiden)
    return [
        {"method": name} | run.columns() | {"speed": f"{theirs.seconds / run.seconds:.1f}x"}
        for name, run in {"genefpsc": ours, "scanpy: PCA, neighbours, Leiden": theirs}.items()
    ]


def from_disk(data: Path) -> list[dict[str, Any]]:
    return growth(
        "cells", {n: measure(partial(ad.read_h5ad, data / name, backed="r")) for n, name in FILES.items()}
    )


def rare_group(data: Path) -> list[dict[str, Any]]:
    atlas, rng = ad.read_h5ad(data / FILES[1_000_000], backed="r"), np.random.default_rng(0)
    rare = rng.permutation(atlas.n_obs) < RARE_SHARE * atlas.n_obs
    markers = rng.choice(atlas.n_vars, RARE_GENES, replace=False)

    def marked_blocks() -> Iterator[sp.csr_matrix]:
        for start in range(0, atlas.n_obs, BLOCK_CELLS):
            block = atlas.X[start : start + BLOCK_CELLS]
            rows, genes = (
                a.ravel() for a in np.meshgrid(np.flatnonzero(rare[start : start + BLOCK_CELLS]), markers)
            )
            added = sp.csr_matrix(
                (rng.poisson(RARE_COUNTS, len(rows)), (rows, genes)), block.shape, np.float32
            )
            yield (block.expm1() + added).log1p()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "marked.h5ad"
        write_blocks(path, marked_blocks(), atlas.obs, atlas.var)
        marked = ad.read_h5ad(path, backed="r")
        labels = fpsc(marked)
        marked.file.close()

    def f1(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
        return 2 * found[truth].sum(axis=0) / (found.sum(axis=0) + truth.sum())

    by_bicluster = f1(marked.obsm["fpsc"], rare)
    best, is_marker = int(by_bicluster.argmax()), np.isin(range(atlas.n_vars), markers)
    return [
        {
            "cells": f"{atlas.n_obs:,}",
            "rare cells": f"{rare.sum():,}",
            "bicluster": f"B{best}",
            "F1 of its cells": f"{by_bicluster[best]:.3f}",
            "F1 of its genes": f"{f1(marked.varm['fpsc'][:, best], is_marker):.3f}",
            "F1 of the best label": f"{f1(pd.get_dummies(labels).to_numpy(), rare).max():.3f}",
        }
    ]


def planted(n_samples: int, n_genes: int, genes_per_cluster: int | None = None) -> ad.AnnData:
    return gf.datasets.make_subspace_clusters(n_samples, n_genes, genes_per_cluster=genes_per_cluster)


def more_points() -> list[dict[str, Any]]:
    rows = []
    for method in ("refined", "paper"):
        cluster = partial(fpsc, method=method)
        runs = {n: measure(partial(planted, n, 10), cluster, 3) for n in (1000, 10_000, 100_000, 1_000_000)}
        rows += [{"method": method} | row for row in growth("points", runs)]
    return rows


def raised_modules(n_genes: int) -> ad.AnnData:
    rng = np.random.default_rng(0)
    values, groups = rng.standard_normal((500, n_genes), np.float32), rng.integers(4, size=500)
    values[:, :200] += 2 * (groups[:, None] == np.arange(200) // 50)
    return ad.AnnData(values, obs={"label": pd.Categorical(groups)})


def more_genes() -> list[dict[str, Any]]:
    return growth(
        "genes", {n: measure(partial(raised_modules, n), repeats=3) for n in (2000, 20_000, 60_000)}
    )


STARTUP = """
import time
marks = [time.perf_counter()]
import genefpsc as gf
adata, cluster = gf.datasets.leukemia(), gf.tl.fpsc
for _ in range(3):
    marks.append(time.perf_counter())
    cluster(adata)
print(*(after - before for before, after in zip(marks, marks[1:])))
"""


def startup() -> list[dict[str, Any]]:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in ("the first, which compiles", "any later one"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            done = subprocess.run(
                [sys.executable, "-c", STARTUP], env=environment, capture_output=True, check=True
            )
            seconds = [f"{float(figure):.2f}" for figure in done.stdout.split()]
            names = ("imports, s", "first call, s", "second call, s")
            rows.append({"process": name} | dict(zip(names, seconds, strict=True)))
    return rows


ON_ATLASES = {"scanpy": beside_scanpy, "disk": from_disk, "rare": rare_group}
SELF_CONTAINED = {"points": more_points, "genes": more_genes, "startup": startup}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=[*ON_ATLASES, *SELF_CONTAINED], metavar="PART")
    parser.add_argument("--data", type=Path, metavar="DIR")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/scale.md")
    args = parser.parse_args()
    if ON_ATLASES.keys() & args.parts and not (args.data and args.data.is_dir()):
        parser.error("these parts need --data DIR, a folder that benchmarks/atlas.py has filled")
    for part in args.parts:
        rows = ON_ATLASES[part](args.data) if part in ON_ATLASES else SELF_CONTAINED[part]()
        publish("scale.md", part, pd.DataFrame(rows), write=args.write, timed=part != "rare")


if __name__ == "__main__":
    main()
