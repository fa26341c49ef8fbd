"""Make the large atlases for speed.py and scale.py from any labelled single-cell counts.

    python benchmarks/atlas.py COUNTS.h5ad DIR [--labels COLUMN]

Each made cell is sequenced anew from a blend of real cells of one type, so none is a copy of another.
Two files hold log-normalised values of the most variable genes, and a third raw counts of all genes.
Each has the type in obs["label"].
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp

FILES = {100_000: "atlas_100k.h5ad", 1_000_000: "atlas_1m.h5ad"}
WHOLE_FILE, WHOLE_CELLS, POOLED_CELLS = "all_genes_100k.h5ad", 100_000, 4
N_GENES = 2000
BLENDED_CELLS = 8
MEDIAN_DEPTH, TARGET_SUM = 1340, 1000
BLOCK_CELLS = 10_000


def write_blocks(path: Path, blocks: Iterable[sp.csr_matrix], obs: pd.DataFrame, var: pd.DataFrame) -> None:
    """Write an .h5ad whose matrix is never in memory as a whole."""
    ad.AnnData(obs=obs, var=var).write_h5ad(path)
    with h5py.File(path, "r+") as file:
        for block in blocks:
            if "X" in file:
                ad.io.sparse_dataset(file["X"]).append(block)
            else:
                ad.io.write_elem(file, "X", block, dataset_kwargs={"indptr_dtype": np.int64})


def sequence(
    profiles: np.ndarray, real_types: np.ndarray, made_types: np.ndarray, rng: np.random.Generator
) -> Iterator[sp.csr_matrix]:
    for start in range(0, len(made_types), BLOCK_CELLS):
        types = made_types[start : start + BLOCK_CELLS]
        rates = np.zeros((len(types), profiles.shape[1]), np.float32)
        for cell_type in np.unique(types):
            made, real = types == cell_type, np.flatnonzero(real_types == cell_type)
            rates[made] = sum(profiles[rng.choice(real, made.sum())] for _ in range(BLENDED_CELLS))
        rates *= MEDIAN_DEPTH / BLENDED_CELLS * rng.lognormal(0, 0.3, (len(types), 1))
        counts = sp.csr_matrix(rng.poisson(rates), dtype=np.float32)
        counts.data *= TARGET_SUM / np.repeat(counts.sum(axis=1).A1, np.diff(counts.indptr))
        yield counts.log1p()


def thin(
    counts: sp.csr_matrix, real_types: np.ndarray, made_types: np.ndarray, rng: np.random.Generator
) -> Iterator[sp.csr_matrix]:
    """Each made cell draws its molecules from those of a few real cells, and is about as deep as one."""
    of_type = [np.flatnonzero(real_types == cell_type) for cell_type in range(real_types.max() + 1)]
    for start in range(0, len(made_types), BLOCK_CELLS):
        sources = np.array(
            [rng.choice(of_type[own], POOLED_CELLS) for own in made_types[start : start + BLOCK_CELLS]]
        )
        block = sum(counts[column] for column in sources.T)
        block.data = rng.binomial(block.data.astype(np.int64), 1 / POOLED_CELLS).astype(np.float32)
        block.eliminate_zeros()
        yield block


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("counts", type=Path, help="raw counts of a few thousand labelled cells")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--labels", default="label", help="the column of obs that holds the cell types")
    parser.add_argument("--cells", type=int, nargs="*", choices=FILES, default=list(FILES))
    args = parser.parse_args()

    real = ad.read_h5ad(args.counts)
    real = real[real.obs[args.labels].notna()]
    profiles = sp.csr_matrix(real.X, dtype=np.float32).toarray()
    profiles /= np.maximum(profiles.sum(axis=1, keepdims=True), 1)
    variable = pd.Series(np.log1p(TARGET_SUM * profiles).var(axis=0)).nlargest(N_GENES).sort_index().index
    labels = pd.Categorical(real.obs[args.labels])
    args.folder.mkdir(parents=True, exist_ok=True)

    def draw(n_cells: int) -> tuple[pd.DataFrame, np.ndarray, np.random.Generator]:
        rng = np.random.default_rng(0)
        made = labels[rng.integers(len(labels), size=n_cells)]
        return pd.DataFrame({"label": made}, index=pd.RangeIndex(n_cells).astype(str)), made.codes, rng

    obs, types, rng = draw(WHOLE_CELLS)
    blocks = thin(sp.csr_matrix(real.X, dtype=np.float32), labels.codes, types, rng)
    write_blocks(args.folder / WHOLE_FILE, blocks, obs, pd.DataFrame(index=real.var_names))
    for n_cells in args.cells:
        obs, types, rng = draw(n_cells)
        blocks = sequence(np.ascontiguousarray(profiles[:, variable]), labels.codes, types, rng)
        write_blocks(args.folder / FILES[n_cells], blocks, obs, pd.DataFrame(index=real.var_names[variable]))


if __name__ == "__main__":
    main()
