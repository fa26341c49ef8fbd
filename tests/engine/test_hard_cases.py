"""Groups that are easy to miss, and things that are easy to take for groups."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


def modules(sizes, shift, width, n_samples=200, n_genes=200, step=None):
    """Overlapping groups, whose runs of `width` markers start `step` genes apart."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_samples, n_genes))
    groups = np.column_stack([rng.permutation(n_samples) < size for size in sizes])
    for number, members in enumerate(groups.T):
        start = number * (step or width)
        values[members, start : start + width] += shift
    return values, groups


@pytest.fixture
def assert_found(match):
    def check(adata, groups, at_least=0.9):
        for members in groups.T:
            match(adata.obsm["fpsc"], members, at_least)

    return check


def n_groups(adata):
    return (gf.get.biclusters(adata)["kind"] == "group").sum()


def test_weak_overlapping_modules(fpsc, assert_found):
    values, groups = modules((20, 40, 70), 1.2, 30)
    adata = fpsc(values)
    assert_found(adata, groups)
    assert adata.obsm["fpsc"].shape[1] == 3


def test_overlapping_subtypes_in_a_lineages_genes(fpsc, assert_found):
    values, subtypes = modules((40, 50, 60), -3, 8, n_samples=180, n_genes=400)
    values[:, :300] += 6
    values = np.vstack([values, np.random.default_rng(1).normal(size=(220, 400))])
    assert_found(fpsc(values), np.pad(subtypes, ((0, 220), (0, 0))))


def test_a_group_that_the_sample_missed(fpsc, assert_found):
    values, groups = modules((3000, 20), 5, 15, n_samples=8000, n_genes=60)
    assert_found(fpsc(values, max_samples=500), groups)


def test_groups_that_share_samples_and_markers_are_found_once(fpsc, assert_found):
    values, groups = modules((70, 60, 50), 6, 20, n_samples=150, n_genes=120, step=17)
    adata = fpsc(values)
    assert_found(adata, groups, 1)
    assert adata.obsm["fpsc"].shape[1] == 3


def test_a_slight_shift_in_very_many_genes(fpsc):
    members = np.arange(200) < 80
    values = np.random.default_rng(0).normal(size=(200, 1000)) + 0.4 * np.outer(members, [1, -1] * 500)
    assert adjusted_rand_score(members, fpsc(values).obs["fpsc"]) > 0.9


def test_a_batch_that_shifts_each_type_differently(fpsc, make_types):
    adata, batches = make_types((100, 100, 100), 120, correlation=0.2), np.arange(300) % 2
    rng = np.random.default_rng(1)
    shifts = rng.normal(size=(2, 1, 120)) + rng.normal(0, 0.5, (2, 3, 120))
    adata.X = adata.X + shifts[batches, adata.obs["truth"].cat.codes]
    adata.obs["batch"] = batches.astype(str)
    assert adjusted_rand_score(adata.obs["truth"], fpsc(adata, batch_key="batch").obs["fpsc"]) > 0.95


def test_a_samples_brightness_is_no_type(fpsc, make_types):
    adata = make_types((60, 50, 40), correlation=0.2)
    adata.X = adata.X + np.random.default_rng(1).normal(0, 1.5, (150, 1))
    assert adjusted_rand_score(adata.obs["truth"], fpsc(adata, n_clusters=3).obs["fpsc"]) > 0.95


@pytest.mark.parametrize("skew", [lambda z: z, lambda z: np.exp(z / 2)], ids=["bell", "skewed"])
def test_a_group_is_told_from_the_end_of_a_factor(fpsc, best_match, skew):
    rng, members = np.random.default_rng(0), np.arange(200) < 50
    values, factor = rng.normal(size=(200, 100)), skew(rng.normal(size=200))
    values[:, :40] += 3 * factor[:, None]
    values[members, 40:55] += 2.5
    adata = fpsc(values)
    assert best_match(adata, members)["kind"] == "group"
    assert best_match(adata, factor > np.quantile(factor, 0.7))["kind"] == "gradient"


def test_few_samples_in_many_genes_seldom_show_a_gap(fpsc, make_types):
    """Among many genes and few samples, some direction separates any set."""
    assert sum(n_groups(fpsc(make_types((30,), 2000, shift=0, seed=seed))) > 0 for seed in range(8)) <= 1
