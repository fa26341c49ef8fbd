import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_missing_values_are_tolerated(fpsc, make_modules, assert_recovered, share):
    adata = make_modules()
    adata.X[np.random.default_rng(1).random(adata.shape) < share] = np.nan
    assert_recovered(fpsc(adata))


def test_mostly_missing_genes_do_no_harm(fpsc, make_modules, assert_recovered):
    adata = make_modules()
    adata.X[:, 60:][np.random.default_rng(1).random((150, 60)) < 0.97] = np.nan
    assert_recovered(fpsc(adata))


@pytest.mark.parametrize(("factor", "offset"), [(1e-20, 0), (1e20, 0), (1, -1e4)])
def test_units_do_not_matter(fpsc, make_modules, assert_recovered, factor, offset):
    adata = make_modules()
    adata.X = adata.X * factor + offset
    adata.X[:, -1] = -1  # huge floats are whole numbers, which would pass for counts
    assert_recovered(fpsc(adata))


def test_one_wild_value_does_no_harm(fpsc, make_modules, assert_recovered):
    adata = make_modules()
    adata.X[5, 100] = 1e30
    assert_recovered(fpsc(adata))


def test_twelve_samples(fpsc, match):
    values, group = np.random.default_rng(0).normal(size=(12, 300)), np.arange(12) < 5
    values[group, :40] += 5
    adata = fpsc(values)
    assert match(adata.obsm["fpsc"], group, 1) == match(adata.varm["fpsc"], np.arange(300) < 40, 0.7) == 0


@pytest.mark.parametrize("n_samples", [3, 6, 12])
@pytest.mark.parametrize("n_genes", [2, 3, 100])
def test_a_tiny_matrix_of_noise_has_no_biclusters(fpsc, n_samples, n_genes):
    assert gf.get.biclusters(fpsc(np.random.default_rng(0).normal(size=(n_samples, n_genes)))).empty


@pytest.mark.parametrize("n_genes", [2, 3])
def test_a_group_in_very_few_genes(fpsc, match, n_genes):
    values, group = np.random.default_rng(0).normal(size=(150, n_genes)), np.arange(150) < 50
    values[group] += 6
    adata = fpsc(values)
    assert adata.varm["fpsc"][:, match(adata.obsm["fpsc"], group)].all()


def test_duplicate_samples_stay_together(fpsc, make_modules, match):
    adata = make_modules()
    twice = fpsc(np.vstack([adata.X, adata.X[:30]]))
    np.testing.assert_array_equal(twice.obsm["X_fpsc"][150:], twice.obsm["X_fpsc"][:30])
    assert list(twice.obs["fpsc"][150:]) == list(twice.obs["fpsc"][:30])
    assert len({match(twice.obsm["fpsc"][:150], module) for module in adata.obsm["truth"].T}) == 3


@pytest.mark.parametrize("name", ["modules", "bulk"])
def test_the_order_of_samples_and_genes_hardly_matters(fpsc, make_modules, match, name):
    adata, rng = make_modules() if name == "modules" else gf.datasets.leukemia(), np.random.default_rng(1)
    shuffled = fpsc(adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy())
    expected, back = fpsc(adata), shuffled[adata.obs_names, adata.var_names]
    assert adjusted_rand_score(expected.obs["fpsc"], back.obs["fpsc"]) > 0.85
    best = match(np.asarray(back.obsm["fpsc"]), expected.obsm["fpsc"][:, 0], 0.8)
    assert best == match(np.asarray(back.varm["fpsc"]), expected.varm["fpsc"][:, 0], 0.7)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_matrix])
def test_a_sample_without_values_is_unassigned_and_changes_nothing(fpsc, store):
    values = gf.datasets.leukemia().X
    labels = fpsc(store(np.vstack([values, np.full_like(values[0], np.nan)]))).obs["fpsc"]
    assert list(labels) == [*fpsc(values).obs["fpsc"], "unassigned"]


def test_huge_values_beyond_max_genes(fpsc, make_planted):
    assert len(gf.get.biclusters(fpsc(make_planted().X * 1e20, max_genes=50))) == 3
