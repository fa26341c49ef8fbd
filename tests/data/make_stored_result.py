"""Write the stored results of the current format, which every later version must still open.

    python tests/data/make_stored_result.py

Run it once when FORMAT_VERSION goes up, and keep the files of the earlier formats. Between them the
files must use every part of the model, which tests/test_stored_formats.py checks.
"""

from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd

import genefpsc as gf
from genefpsc.store.slots import FORMAT_VERSION


def subspaces():
    adata = gf.datasets.make_subspace_clusters(90, 12)
    gf.tl.fpsc(adata)
    gf.tl.fpsc(adata, method="paper", key_added="paper")
    return adata


def tissue():
    """Four types in two batches, a state that crosses them, a cut, names and a split of one cluster."""
    rng = np.random.default_rng(0)
    types, batches, state = rng.integers(4, size=240), rng.integers(2, size=240), rng.random(240) < 0.45
    values = rng.normal(size=(240, 80)) + 3.0 * (types[:, None] == np.arange(80) // 12)
    values += rng.normal(size=(240, 2)) @ (0.5 * rng.normal(size=(2, 80)))
    values[state, -12:] += 3.5
    values += rng.normal(size=(2, 80))[batches] + 0.5 * rng.normal(size=(2, 4, 80))[batches, types]
    adata = ad.AnnData(values.round(2).astype(np.float32))
    adata.obs["batch"] = pd.Categorical(np.array(["a", "b"], object)[batches])
    gf.tl.fpsc(adata, batch_key="batch", max_biclusters=12)
    gf.tl.rename(adata, {"0": "alpha", "1": "beta"})
    gf.tl.cut(adata, 6)
    gf.tl.fpsc(adata, restrict_to=("fpsc", ["alpha", "beta"]), max_biclusters=6)
    elsewhere = gf.tl.predict(in_a_new_batch(adata), adata, copy=True)
    adata.obs["in_a_new_batch"], adata.obsm["in_a_new_batch"] = (
        elsewhere.obs["fpsc"],
        elsewhere.obsm["X_fpsc"],
    )
    return adata


def in_a_new_batch(adata):
    new = ad.AnnData(adata.X + np.cos(np.arange(adata.n_vars), dtype=np.float32), var=adata.var[[]])
    new.obs["batch"] = "new"
    return new


def nested():
    """A subtype in the genes of its lineage, among samples that are in no group."""
    values, place = np.random.default_rng(0).normal(size=(200, 100)), np.arange(200)
    values[place < 100, :60] += 6
    values[place < 35, :8] -= 3
    return gf.tl.fpsc(ad.AnnData(values.round(2).astype(np.float32)), copy=True)


if __name__ == "__main__":
    for make, suffix in ((subspaces, ""), (tissue, "_tissue"), (nested, "_nested")):
        gf.write(make(), Path(__file__).with_name(f"format_{FORMAT_VERSION}{suffix}.h5ad"), force=True)
