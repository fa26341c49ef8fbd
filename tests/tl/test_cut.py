import anndata as ad
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


@pytest.fixture(scope="module")
def tissue(make_types):
    """Type 0 is common and drawn out along a gradient, 1 and 2 are siblings, and 3 is rare."""
    adata = make_types((180, 55, 55, 12), shift=4)
    truth = adata.obs["truth"]
    adata.X[truth.isin(["1", "2"]), 100:140] += 4
    adata.X[truth == "0", 150:] += np.random.default_rng(1).normal(0, 2, (180, 1))
    return gf.tl.fpsc(adata, copy=True)


def cut(adata, n_clusters=None):
    return gf.tl.cut(adata, n_clusters, copy=True).obs["fpsc_cut"]


def test_without_a_number_it_keeps_the_gaps(tissue):
    assert adjusted_rand_score(tissue.obs["truth"], cut(tissue)) == 1


def test_a_rare_type_comes_before_halves_of_a_common_one(tissue):
    assert adjusted_rand_score(tissue.obs["truth"], cut(tissue, 4)) == 1


@pytest.mark.parametrize("n_clusters", [1, 2, 3, 6])
def test_levels_are_nested_and_numbered_by_size(tissue, n_clusters):
    labels, finer = cut(tissue, n_clusters), cut(tissue, n_clusters + 1)
    assert list(labels.cat.categories) == [str(number) for number in range(n_clusters)]
    assert labels.value_counts(sort=False).is_monotonic_decreasing
    assert labels.groupby(finer, observed=True).nunique().max() == 1


@pytest.mark.parametrize("n_clusters", [2, 4, 6])
def test_n_clusters_cuts_the_same_tree(tissue, n_clusters):
    told = gf.tl.fpsc(tissue, n_clusters=n_clusters, copy=True)
    assert adjusted_rand_score(told.obs["fpsc"], cut(tissue, n_clusters)) == 1


@pytest.mark.parametrize("correlation", [0, 1], ids=["noise", "one population"])
def test_no_gap_gives_one_cluster(make_types, correlation):
    adata = gf.tl.fpsc(make_types((150,), shift=0, correlation=correlation), copy=True)
    assert set(cut(adata)) == set(cut(adata, 1)) == {"0"}


def test_it_needs_no_matrix_and_leaves_the_result(tissue, assert_same_result):
    adata = tissue.copy()
    adata.X = None
    assert gf.tl.cut(adata, 2, key_added="lineage") is None
    assert list(adata.obs["lineage"]) == list(cut(tissue, 2))
    assert "fpsc_cut" not in adata.obs
    assert "fpsc_cut" not in tissue.obs
    assert_same_result(adata, tissue)


@pytest.mark.parametrize("n_clusters", [None, 3])
def test_a_subset_keeps_its_labels(tissue, n_clusters):
    rows = np.flatnonzero(tissue.obs["truth"] != "0")[::-2]
    assert list(cut(tissue[rows, :50].copy(), n_clusters)) == list(cut(tissue, n_clusters).iloc[rows])


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_the_tree_survives_a_file(tissue, write_with_anndata, tmp_path, kind):
    path = write_with_anndata(gf.tl.cut(tissue, 2, copy=True), tmp_path / f"tissue.{kind}")
    stored = getattr(ad, f"read_{kind}")(path)
    for n_clusters in (None, 5):
        assert list(cut(stored, n_clusters)) == list(cut(tissue, n_clusters))
    new = gf.tl.predict(ad.AnnData(tissue.X, var=tissue.var[[]]), stored, copy=True)
    assert list(new.obs["fpsc_cut"]) == list(cut(tissue, 2))


@pytest.mark.parametrize("n_clusters", [None, 3])
def test_predict_repeats_the_cut_and_allows_another(tissue, n_clusters):
    reference = gf.tl.cut(tissue, n_clusters, copy=True)
    new = gf.tl.predict(ad.AnnData(tissue.X[::2], var=tissue.var[[]]), reference, copy=True)
    assert list(new.obs["fpsc_cut"]) == list(reference.obs["fpsc_cut"][::2])
    assert list(cut(new, 5)) == list(cut(tissue, 5)[::2])


def test_a_restricted_result_is_cut_within_its_samples(tissue):
    adata = gf.tl.cut(tissue, 4, copy=True)
    siblings = adata.obs["truth"].isin(["1", "2"])
    gf.tl.fpsc(adata, restrict_to=("fpsc_cut", sorted(set(adata.obs["fpsc_cut"][siblings]))))
    gf.tl.cut(adata, 2, key="fpsc_R")
    labels = adata.obs["fpsc_R_cut"]
    assert set(labels[siblings]) == {"1-2,0", "1-2,1"}
    assert list(labels[~siblings]) == list(adata.obs["fpsc_cut"][~siblings])
    assert adjusted_rand_score(adata.obs["truth"], labels) == 1


def test_a_second_run_leaves_no_stale_cut_for_predict(make_planted, clustered):
    adata = gf.tl.cut(clustered, 2, copy=True)
    gf.tl.fpsc(adata)
    assert "fpsc_cut" not in gf.tl.predict(make_planted(), adata, copy=True).obs


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"n_clusters": 0}, ValueError, "n_clusters"),
        ({"n_clusters": 2.5}, (TypeError, ValueError), "n_clusters"),
        ({"n_clusters": 250}, ValueError, r"room for .*fpsc\(n_clusters=250\)"),
        ({"key": "other"}, (KeyError, ValueError), "other"),
        ({"key_added": "fpsc"}, ValueError, "overwrite"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(tissue, arguments, error, cause):
    adata = tissue.copy()
    with pytest.raises(error, match=cause):
        gf.tl.cut(adata, **arguments)
    pd.testing.assert_frame_equal(adata.obs, tissue.obs)


def test_the_published_method_has_no_tree(make_planted):
    with pytest.raises(ValueError, match="tree"):
        gf.tl.cut(gf.tl.fpsc(make_planted(), method="paper", copy=True), 2)
