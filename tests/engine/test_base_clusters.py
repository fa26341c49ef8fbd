import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.cluster import DBSCAN, KMeans
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import StandardScaler

from genefpsc.engine import base_clusters as module
from genefpsc.engine.base_clusters import base_clusters, dense_batches

PAIRS = np.array([[0, 1], [0, 2], [1, 2]])


def test_noise_and_missing_values_are_in_no_base_cluster():
    columns = np.array([[0, 0, 5, 5, 9, 0], [0, 0.2, 5, 5, 9, np.nan], [1, 1, 7, 3, 5, 1]], np.float32)
    labels, centers = base_clusters(columns, PAIRS[:2], 0, DBSCAN(min_samples=2), 0, 1)
    assert labels.tolist() == [[0, 0, 1, 1, -1, -1], [0, 0, -1, -1, -1, 0]]
    np.testing.assert_allclose(centers, [[[0, 0.1], [5, 5]], [[0, 1], [np.nan, np.nan]]])


@pytest.mark.parametrize("base", [KMeans(4, n_init=1), GaussianMixture(3)])
def test_an_unseeded_clusterer_takes_our_seed_and_is_left_as_it_was(base):
    columns = np.random.default_rng(0).random((3, 60), np.float32)
    one, many = (base_clusters(columns, PAIRS, 0, base, 0, n_jobs) for n_jobs in (1, 3))
    np.testing.assert_array_equal(one.labels, many.labels)
    assert base.random_state is None
    assert not hasattr(base, "n_features_in_")


@pytest.mark.parametrize(
    ("base", "error", "message"),
    [
        (KMeans(9), ValueError, "failed on a subspace of 4 samples"),
        (StandardScaler(), TypeError, "not a clusterer"),
    ],
)
def test_an_unfit_base_is_named(base, error, message):
    with pytest.raises(error, match=message):
        base_clusters(np.eye(4, dtype=np.float32), PAIRS, 0, base, 0, 1)


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_matrix])
def test_batches_hold_the_right_genes_and_stay_small(kind, monkeypatch):
    monkeypatch.setattr(module, "_DENSE_VALUES", 60)
    values = np.arange(200, dtype=np.float32).reshape(10, 20)
    subspaces = np.random.default_rng(0).permutation(20).reshape(10, 2)
    batches = list(dense_batches(kind(values), subspaces, most=100))
    assert max(columns.size for _, columns, _ in batches) <= 60
    np.testing.assert_array_equal(np.concatenate([c[rows] for _, c, rows in batches]), values.T[subspaces])
