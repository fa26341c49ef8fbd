"""Planted data for the default method, and how findings are matched with it."""

import anndata as ad
import numpy as np
import pytest

import genefpsc as gf


@pytest.fixture(scope="session")
def fpsc():
    """Gives the result for an array or an AnnData, as a new object."""

    def run(data, **arguments):
        return gf.tl.fpsc(data if isinstance(data, ad.AnnData) else ad.AnnData(data), copy=True, **arguments)

    return run


@pytest.fixture(scope="session")
def match():
    """Gives the column of `sets` that is nearest to `truth`, which must reach a Jaccard index."""

    def nearest(sets, truth, at_least=0.9):
        truth = np.asarray(truth)[:, None]
        jaccard = (sets & truth).sum(axis=0) / (sets | truth).sum(axis=0)
        assert jaccard.max(initial=0) >= at_least
        return int(jaccard.argmax())

    return nearest


@pytest.fixture(scope="session")
def make_modules():
    """Makes three modules of 20 raised genes. Some samples are in none."""

    def make(seed=0, *, share_samples=False, share_genes=False):
        rng = np.random.default_rng(seed)
        if share_samples:
            samples = np.column_stack([rng.permutation(150) < size for size in (60, 40, 25)])
        else:
            samples = rng.permutation(np.repeat(range(4), (50, 40, 25, 35)))[:, None] == range(3)
        starts = (0, 17 if share_genes else 20, 40)
        genes = np.column_stack([np.isin(range(120), range(start, start + 20)) for start in starts])
        values = rng.normal(size=(150, 120)) + 4.0 * samples @ genes.T
        return ad.AnnData(values.astype(np.float32), obsm={"truth": samples}, varm={"truth": genes})

    return make


@pytest.fixture(scope="session")
def assert_recovered(match):
    """Asserts that the biclusters are the planted ones, in samples and in genes, and no others."""

    def check(adata):
        planted = range(adata.obsm["truth"].shape[1])
        found = [match(adata.obsm["fpsc"], adata.obsm["truth"][:, i]) for i in planted]
        assert found == [match(adata.varm["fpsc"], adata.varm["truth"][:, i], 0.8) for i in planted]
        assert sorted(found) == list(range(adata.obsm["fpsc"].shape[1]))

    return check
