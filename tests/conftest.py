"""Fixtures that several test modules share."""

import warnings

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.store import slots


@pytest.fixture(scope="session")
def make_planted():
    """Makes three groups of samples, each with 15 raised genes of its own, among noise genes."""

    def make(n_samples=120, n_genes=150, *, seed=0, sparse=False):
        rng = np.random.default_rng(seed)
        groups = rng.permutation(np.searchsorted([0.5, 0.8], (np.arange(n_samples) + 0.5) / n_samples))
        values = rng.normal(size=(n_samples, n_genes))
        for group in range(3):
            values[groups == group, 15 * group : 15 * (group + 1)] += 5
        if sparse:
            values = np.maximum(values - 0.5, 0)
        return ad.AnnData(
            values.astype(np.float32),
            obs=pd.DataFrame(
                {"truth": pd.Categorical(groups.astype(str).astype(object))},
                index=pd.Index([f"s{i}" for i in range(n_samples)], dtype=object),
            ),
            var=pd.DataFrame(index=pd.Index([f"g{i}" for i in range(n_genes)], dtype=object)),
        )

    return make


@pytest.fixture(scope="session")
def clustered(make_planted):
    """The default result on the planted groups. Copy it before changing it."""
    return gf.tl.fpsc(make_planted(), copy=True)


@pytest.fixture(scope="session")
def assert_same_result():
    """Asserts that two objects hold exactly the same labels, memberships and tables."""

    def check(actual, expected, key="fpsc"):
        assert list(slots.labels(actual, key)) == list(slots.labels(expected, key))
        for slot in (slots.members, slots.grades, slots.gene_members):
            np.testing.assert_array_equal(slot(actual, key), slot(expected, key), strict=True)
        for name in slots.TABLES:
            tables = (slots.table(adata, key, name) for adata in (actual, expected))
            pd.testing.assert_frame_equal(*tables, check_exact=True)

    return check


@pytest.fixture(scope="session")
def write_with_anndata():
    """Writes an .h5ad or a .zarr as users do, with anndata's own writers, and gives the path."""

    def write(adata, path, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*[Zz]arr")  # notices about its format versions
            getattr(adata, f"write_{path.suffix[1:]}")(path, **options)
        return path

    return write
