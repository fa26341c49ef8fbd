"""Groups that agree closely in their genes, where other groups may be tight in the same genes."""

import numpy as np
import pytest
from sklearn.datasets import make_blobs

import genefpsc as gf


def assert_found_once_each(match, found, truth):
    assert sorted(match(found, group) for group in truth.T) == list(range(found.shape[1]))


@pytest.mark.parametrize(("n_genes", "seed"), [(30, 31), (40, 40), (40, 44), (50, 52)])
def test_shared_genes_give_no_slices_or_unions(fpsc, match, n_genes, seed):
    adata = fpsc(gf.datasets.make_subspace_clusters(1000, n_genes, overlap=0.5, random_state=seed))
    assert_found_once_each(match, adata.obsm["fpsc"], adata.obsm["truth"])
    assert gf.metrics.evaluate(adata, "label")["nmi"] > 0.98


@pytest.mark.parametrize("seed", [0, 2])
def test_the_background_of_one_group_is_unassigned(fpsc, match, seed):
    shape = {"n_clusters": 1, "genes_per_cluster": 6, "outliers": 0.8}
    adata = fpsc(gf.datasets.make_subspace_clusters(600, 20, **shape, random_state=seed))
    assert_found_once_each(match, adata.obsm["fpsc"], adata.obsm["truth"])
    assert (adata.obs["fpsc"][adata.obs["label"] == "outlier"] == "unassigned").mean() > 0.98


@pytest.mark.parametrize("seed", [0, 1])
def test_neighbours_in_one_subspace_are_told_apart(fpsc, match, seed):
    values, labels = make_blobs(2000, 10, centers=8, random_state=seed)
    noise = np.random.default_rng(seed).normal(0, 3, (2000, 500))
    adata = fpsc(np.hstack([values, noise]).astype(np.float32))
    assert_found_once_each(match, adata.obsm["fpsc"], labels[:, None] == range(8))


def test_outliers_are_not_mistaken_for_more_structure(fpsc, match):
    adata = fpsc(gf.datasets.make_subspace_clusters(500, 20, n_clusters=5, overlap=1, outliers=0.3))
    assert_found_once_each(match, adata.obsm["fpsc"], adata.obsm["truth"])
    assert ((adata.obs["fpsc"] == "unassigned") == (adata.obs["label"] == "outlier")).mean() > 0.98
