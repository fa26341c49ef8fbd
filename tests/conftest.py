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


def _typed(values, types):
    names = pd.Index([f"s{i}" for i in range(len(types))], dtype=object)
    obs = pd.DataFrame({"truth": pd.Categorical(types.astype(str).astype(object))}, index=names)
    var = pd.DataFrame(index=pd.Index([f"g{i}" for i in range(values.shape[1])], dtype=object))
    return ad.AnnData(values.astype(np.float32), obs=obs, var=var)


@pytest.fixture(scope="session")
def make_types():
    """Makes types in a tissue, whose genes also follow four smooth factors. Markers are the first genes."""

    def make(sizes, n_genes=200, *, markers=20, shift=3.0, correlation=0.5, seed=0):
        rng = np.random.default_rng(seed)
        types = rng.permutation(np.repeat(range(len(sizes)), sizes))
        loadings = correlation * rng.normal(size=(4, n_genes)) * (rng.random((4, n_genes)) < 0.5)
        values = rng.normal(size=(len(types), n_genes)) + rng.normal(size=(len(types), 4)) @ loadings
        return _typed(values + shift * (types[:, None] == np.arange(n_genes) // markers), types)

    return make


@pytest.fixture(scope="session")
def make_counts():
    """Makes raw, overdispersed counts of uneven depth, with the types and factors of `make_types`."""

    def make(sizes, n_genes=300, *, markers=20, fold=6.0, mean=1.0, correlation=0.2, seed=0):
        rng = np.random.default_rng(seed)
        types = rng.permutation(np.repeat(range(len(sizes)), sizes))
        loadings = correlation * rng.normal(size=(4, n_genes)) * (rng.random((4, n_genes)) < 0.3)
        rates = mean * rng.lognormal(-0.5, 1, n_genes) * np.exp(rng.normal(size=(len(types), 4)) @ loadings)
        rates *= fold ** (types[:, None] == np.arange(n_genes) // markers)
        rates *= rng.lognormal(0, 0.3, (len(types), 1)) * rng.gamma(10, 0.1, rates.shape)
        return _typed(rng.poisson(rates), types)

    return make


@pytest.fixture(scope="session")
def best_match():
    """Gives the row of `get.biclusters` nearest to a set or to its complement, with their `correlation`."""

    def best(adata, truth, rows=slice(None)):
        members = adata.obsm["fpsc"][rows]
        assert members.shape[1]
        with np.errstate(invalid="ignore"):
            signed = np.nan_to_num(np.corrcoef(np.asarray(truth)[rows], members.T)[0, 1:])
        # A set comes before its complement.
        number = (np.abs(signed) + 1e-6 * signed).argmax()
        return gf.get.biclusters(adata).assign(correlation=np.abs(signed)).iloc[number]

    return best


@pytest.fixture(scope="session")
def leukemias():
    """The default result on the bundled ALL cohort. Copy it before changing it."""
    return gf.tl.fpsc(gf.datasets.acute_lymphoblastic(), copy=True)
