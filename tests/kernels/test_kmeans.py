import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.cluster import KMeans

from genefpsc.datasets import make_subspace_clusters
from genefpsc.engine.subspaces import choose_subspaces
from genefpsc.kernels.kmeans import batched_kmeans, coreset_size, nearest_centers

PAIR = np.array([[0, 1]])


def columns_of(n_samples, n_genes=6):
    return np.ascontiguousarray(make_subspace_clusters(n_samples, n_genes).X.T)


@pytest.mark.parametrize(("n_samples", "k", "dim"), [(100, 10, 2), (500, 5, 3), (6000, 10, 2)])
def test_inertia_is_close_to_scikit_learns(n_samples, k, dim):
    columns, subspaces = columns_of(n_samples, 9), choose_subspaces(9, dim, 30, seed=0)
    labels, centers = batched_kmeans(columns, subspaces, k, seed=0, n_jobs=1)
    ours = sum(((columns[genes].T - centers[s, labels[s]]) ** 2).sum() for s, genes in enumerate(subspaces))
    theirs = sum(KMeans(k, n_init=1, random_state=0).fit(columns[genes].T).inertia_ for genes in subspaces)
    assert ours < 1.03 * theirs


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    arrays(
        np.float32,
        st.tuples(st.just(2), st.integers(1, 80)),
        elements=st.sampled_from([0, 1, -3, 7.5, np.nan]),
    ),
    st.integers(1, 20),
)
def test_samples_take_their_nearest_centre_unless_a_value_is_missing(columns, k):
    (labels,), (centers,) = batched_kmeans(columns, PAIR, k, seed=0, n_jobs=1)
    whole = ~np.isnan(columns).any(axis=0)
    points, used = columns.T[whole], ~np.isnan(centers[:, 0])
    assert (labels[~whole] == -1).all()
    assert used.sum() == min(k, len(np.unique(points, axis=0)))
    assert used[labels[whole]].all()
    distances = ((points[:, None] - centers[used]) ** 2).sum(axis=2)
    own = ((points - centers[labels[whole]]) ** 2).sum(axis=1)
    np.testing.assert_allclose(own, distances.min(axis=1, initial=np.inf), atol=1e-4)


@pytest.mark.parametrize("n_samples", [70, 3000])
def test_the_seed_matters_and_the_thread_count_does_not(n_samples):
    columns, subspaces = columns_of(n_samples), choose_subspaces(6, 2, None, seed=0)
    columns[0, ::7] = np.nan
    one, many, other = (batched_kmeans(columns, subspaces, 4, *run) for run in [(0, 1), (0, 4), (1, 1)])
    np.testing.assert_array_equal(one.labels, many.labels)
    np.testing.assert_array_equal(one.centers, many.centers)
    assert not np.array_equal(one.labels, other.labels)


def test_a_label_does_not_depend_on_the_other_rows():
    columns = columns_of(2500)
    labels, centers = batched_kmeans(columns, PAIR, 6, seed=0, n_jobs=1)
    np.testing.assert_array_equal(nearest_centers(columns[:, 1001:1040], PAIR, centers), labels[:, 1001:1040])


def test_the_coreset_keeps_a_rare_distant_group():
    columns = np.random.default_rng(0).standard_normal((2, 50_000), np.float32)
    columns[:, :5] += 500
    assert coreset_size(50_000, 2) < 5000
    (labels,), _ = batched_kmeans(columns, PAIR, 2, seed=0, n_jobs=1)
    assert np.flatnonzero(labels == labels[0]).tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("period", [1, 2, 3, 4])
def test_the_coreset_sees_every_point_of_periodic_data(period):
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], np.float32)
    (labels,), _ = batched_kmeans(np.tile(corners[:, :period], 4096), PAIR, 4, seed=0, n_jobs=1)
    assert len(set(labels)) == period


def test_a_large_offset_costs_no_precision():
    truth = np.arange(3000) % 2
    columns = (1e6 + 4 * truth + np.random.default_rng(0).random((2, 3000))).astype(np.float32)
    (labels,), _ = batched_kmeans(columns, PAIR, 2, seed=0, n_jobs=1)
    np.testing.assert_array_equal(labels == labels[1], truth)


def test_k_beyond_the_label_type_is_refused():
    with pytest.raises(ValueError, match="k must be between"):
        batched_kmeans(columns_of(10), PAIR, 40_000, seed=0, n_jobs=1)
