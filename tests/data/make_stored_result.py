"""Write the stored results of the current format, which every later version must still open.

    python tests/data/make_stored_result.py

Run it when FORMAT_VERSION goes up, or the format gains an optional part. It never replaces a file.
Between them the files must use every part of the model, which tests/test_stored_formats.py checks.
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


def study():
    """Three types under a number and a category, from 30 people. The first marker lies outside the mask.

    A second result grows its tree in an embedding, which alone tells that some samples are of another type.
    """
    rng = np.random.default_rng(0)
    types, age, site = rng.integers(3, size=120), rng.normal(size=120), rng.integers(2, size=120)
    values = rng.normal(size=(120, 60)) + 3.0 * (types[:, None] == np.arange(60) // 12)
    values += rng.normal(size=(120, 2)) @ (0.5 * rng.normal(size=(2, 60)))
    values[:, 1:] += np.column_stack([age, site]) @ (2 * rng.normal(size=(2, 59)))
    adata = ad.AnnData(values.round(2).astype(np.float32))
    adata.obs["age"] = (50 + 10 * age).round()
    adata.obs["site"] = pd.Categorical(np.array(["north", "south"], object)[site])
    adata.obs["person"] = pd.Categorical(np.arange(120) // 4)
    placed = np.where(np.arange(120) < 6, (types + 1) % 3, types)
    adata.obsm["X_own"] = (8 * np.eye(4)[placed] + rng.normal(size=(120, 4))).round(2)
    design = {"covariates": ["age", "site"], "max_biclusters": 6}
    gf.tl.fpsc(adata, subject_key="person", mask_var=np.arange(60) > 0, **design)
    gf.tl.fpsc(adata, use_rep="X_own", key_added="embedded", **design)
    return adata


def layers():
    """Counts set one of three types apart, and betas another. Logged proteins show both."""
    rng = np.random.default_rng(0)
    types, depth = rng.integers(3, size=90), rng.lognormal(0, 0.3, (90, 1))
    factors = 0.5 * rng.normal(size=(90, 2))

    def logged(n_features, *raised):
        marks = np.isin(types, raised)[:, None] & (types[:, None] == np.arange(n_features) // 8)
        return rng.normal(size=(90, n_features)) + factors @ rng.normal(size=(2, n_features)) + 4.0 * marks

    parts = {
        "rna": rng.poisson(depth * np.exp(5 + 0.4 * logged(40, 0))),
        "methylation": (1 / (1 + np.exp(np.resize([3, -3], 30) - logged(30, 1)))).round(3),
        "protein": logged(20, 0, 1).round(2),
    }
    parts = {name: ad.AnnData(own.astype(np.float32)) for name, own in parts.items()}
    for name, own in parts.items():
        own.var_names = name + own.var_names
    adata = gf.pp.combine(parts)
    gf.pp.prepare(adata)
    return gf.tl.fpsc(adata, max_biclusters=6, copy=True)


if __name__ == "__main__":
    for make in (subspaces, tissue, nested, study, layers):
        suffix = "" if make is subspaces else f"_{make.__name__}"
        if not (path := Path(__file__).with_name(f"format_{FORMAT_VERSION}{suffix}.h5ad")).exists():
            gf.write(make(), path)
