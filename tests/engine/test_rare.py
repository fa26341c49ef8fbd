"""A group with only a few members among the searched rows."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf
from genefpsc.matrix import blocks

N_ROWS, N_GENES = 20_000, 120
TYPES = np.random.default_rng(0).integers(3, size=N_ROWS)
RARE = np.random.default_rng(1).permutation(N_ROWS) < 60
MARKERS = np.arange(N_GENES) >= 100
SAMPLED = {"max_samples": 1000, "n_subspaces": 500}


def cells(types=TYPES, rare=RARE):
    rates = 0.2 + 3 * (types[:, None] == np.arange(N_GENES) // 20) + 5 * np.outer(rare, MARKERS)
    return sp.csr_matrix(np.log1p(np.random.default_rng(2).poisson(rates)), dtype=np.float32)


@pytest.fixture(scope="module", autouse=True)
def several_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "MAX_BLOCK_ROWS", 3000)
        yield


@pytest.fixture(scope="module")
def found(fpsc):
    return fpsc(cells(), **SAMPLED, n_jobs=1)


def test_it_is_found_with_its_genes_and_a_label(found, match):
    rare = match(found.obsm["fpsc"], RARE)
    assert match(found.varm["fpsc"], MARKERS) == rare
    label = gf.get.biclusters(found)["cluster"].iloc[rare]
    assert np.array_equal(found.obs["fpsc"] == label, found.obsm["fpsc"][:, rare])
    assert adjusted_rand_score(np.where(RARE, 3, TYPES), found.obs["fpsc"]) > 0.98


@pytest.mark.parametrize(("dense", "n_jobs"), [(True, 1), (False, 3)])
def test_storage_and_threads_change_nothing(fpsc, found, assert_same_result, dense, n_jobs):
    assert_same_result(fpsc(found.X.toarray() if dense else found.X, **SAMPLED, n_jobs=n_jobs), found)


def test_it_is_predicted(found, assert_same_result):
    assert_same_result(gf.tl.predict(found, found, copy=True), found)


def test_it_is_found_where_there_is_nothing_else(fpsc, match):
    adata = fpsc(cells(types=np.full(N_ROWS, -1)), **SAMPLED)
    assert match(adata.obsm["fpsc"], RARE) == 0
    assert adata.obsm["fpsc"].shape[1] == 1


def test_none_is_invented(fpsc):
    adata = fpsc(cells(rare=np.zeros(N_ROWS)), **SAMPLED)
    assert adata.obsm["fpsc"].mean(axis=0).min() > 0.3


def test_n_clusters_leaves_it_a_bicluster_without_a_label(fpsc, found, match):
    adata = fpsc(found.X, **SAMPLED, n_clusters=3)
    assert gf.get.biclusters(adata)["cluster"].iloc[match(adata.obsm["fpsc"], RARE)] == ""
    assert set(adata.obs["fpsc"]) - {"unassigned"} == {"0", "1", "2"}


def test_min_cluster_size_applies_to_it(fpsc, found):
    assert fpsc(found.X, **SAMPLED, min_cluster_size=200).obsm["fpsc"].sum(axis=0).min() >= 200
