"""How time, memory and recovery change as the data grows. Every time comes from a process of its own.

    python benchmarks/scale.py PART... [--atlases DIR] [--write]

rare      0.1% of 1,000,000 cells, marked by 20 genes                 (needs --atlases, which atlas.py fills)
points    1,000 to 1,000,000 points in 10 dimensions, for both methods
genes     500 samples x 2,000 to 60,000 genes
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp
from atlas import BLOCK_CELLS, FILES, write_blocks
from clocking import Measured, measure
from publishing import publish

import genefpsc as gf

RARE_SHARE, RARE_GENES, RARE_COUNTS = 0.001, 20, 5


def fpsc(adata: ad.AnnData, method: str = "refined") -> pd.Series:
    gf.tl.fpsc(adata, method=method)
    return adata.obs["fpsc"]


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
    return growth("genes", {n: measure(partial(raised_modules, n), fpsc, 3) for n in (2000, 20_000, 60_000)})


ON_ATLASES = {"rare": rare_group}
SELF_CONTAINED = {"points": more_points, "genes": more_genes}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=[*ON_ATLASES, *SELF_CONTAINED], metavar="PART")
    parser.add_argument("--atlases", type=Path, metavar="DIR")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/scale.md")
    args = parser.parse_args()
    if ON_ATLASES.keys() & args.parts and not (args.atlases and args.atlases.is_dir()):
        parser.error("rare needs --atlases DIR, a folder that benchmarks/atlas.py has filled")
    for part in args.parts:
        rows = ON_ATLASES[part](args.atlases) if part in ON_ATLASES else SELF_CONTAINED[part]()
        publish("scale.md", part, pd.DataFrame(rows), write=args.write, timed=part != "rare")


if __name__ == "__main__":
    main()
