"""Each compiled loop gives what plain numpy does, for dense and sparse rows and with missing values."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from genefpsc.engine.parameters import Parameters
from genefpsc.engine.sample.workset import make_workset
from genefpsc.kernels.bitsets import unpack
from genefpsc.kernels.neighbors import most_correlated, nearest
from genefpsc.kernels.shared_neighbors import shared_neighbors
from genefpsc.kernels.ward import ward_clusters
from genefpsc.matrix.blocks import ArrayMatrix, as_block
from genefpsc.matrix.columns import by_gene, select_columns
from genefpsc.matrix.moments import summarize
from genefpsc.matrix.sums import sum_rows


def counts(n, d, gaps=False):
    rng = np.random.default_rng(0)
    values = np.log1p(rng.poisson(rng.lognormal(-1.5, 0.7, d) * rng.lognormal(0, 1, (n, 1)))).astype(
        np.float32
    )
    if gaps:
        values[rng.random(values.shape) < 0.05] = np.nan
    return values


def workset(values, outliers=0):
    return make_workset(values.T.copy(), np.arange(values.shape[1]), Parameters(), outliers, n_jobs=2)


@pytest.mark.parametrize("gaps", [False, True])
def test_sums_have_the_same_bits_for_dense_and_sparse_rows(gaps):
    values, rows = counts(70, 33, gaps), np.arange(3, 70, 2)
    sums, chosen = sum_rows(values, rows), values[rows].astype(float)
    np.testing.assert_array_equal(sums, sum_rows(as_block(sp.csr_matrix(values)), rows))
    np.testing.assert_allclose(
        sums, [(~np.isnan(chosen)).sum(0), np.nansum(chosen, 0), np.nansum(chosen**2, 0)]
    )


@pytest.mark.parametrize("genes", [[0, 5, 32], [7, 2, 9], []])
def test_columns_of_sparse_rows(genes):
    values, genes = counts(600, 33, gaps=True), np.array(genes, int)
    block = as_block(sp.csr_matrix(values))
    np.testing.assert_array_equal(by_gene(block, genes, n_jobs=2), values[:, genes].T)
    np.testing.assert_array_equal(select_columns(block, genes).toarray(), values[:, genes])


def test_only_a_constant_gene_has_no_variance():
    values = np.tile(np.float32([0, 0.1, 1e4, 1e4, np.nan, 3]), (5000, 1))
    values[4000, 3], values[2500:, 5] = np.nextafter(np.float32(1e4), np.inf) + 1, 4
    variance = summarize(ArrayMatrix(np.tile(values, 50))).moments.variance
    assert list(variance[:6] > 0) == [False, False, False, True, False, True]


@pytest.mark.parametrize("gaps", [False, True])
def test_codes_stand_for_the_standardised_values(gaps):
    values = np.random.default_rng(1).normal(5, 3, (130, 40)).astype(np.float32) + counts(130, 40, gaps)
    work, rows = workset(values, outliers=2), np.arange(0, 130, 3)
    ordered, observed = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    clipped = np.clip(values, ordered[2], ordered[observed - 3, np.arange(40)])
    standard = (clipped - np.nanmean(clipped, axis=0)) / np.nanstd(clipped, axis=0)
    np.testing.assert_allclose(work.columns.T, standard, atol=1e-4)
    total, squares = work.codes.sums(rows)
    np.testing.assert_allclose(total, np.nansum(standard[rows], axis=0), atol=0.15)
    np.testing.assert_allclose(squares, np.nansum(standard[rows] ** 2, axis=0), atol=0.3)
    within = unpack(work.codes.between(np.arange(40), np.full(40, -0.5), np.full(40, np.inf)), 130)
    assert not ((within != (standard.T >= -0.5)) & ~(np.abs(standard.T + 0.5) < 0.02)).any()


@pytest.mark.parametrize("values", [counts(400, 300), counts(400, 300, gaps=True), counts(50, 300) + 1])
def test_products_are_those_of_the_genes(values):
    work = workset(values)
    exact, products = work.filled @ work.filled.T, work.products()
    np.testing.assert_allclose(products.rows(0, work.n_genes), exact, atol=0.01 * len(values))
    partners, signed = most_correlated(products, 5, n_jobs=2)
    sizes = np.abs(signed)
    others = np.abs(products.rows(0, work.n_genes)) * (1 - np.eye(work.n_genes))
    np.testing.assert_allclose(sizes, -np.sort(-others)[:, :5], rtol=1e-4)
    np.testing.assert_allclose(np.take_along_axis(others, partners, axis=1), sizes, rtol=1e-4)


@pytest.mark.parametrize(("n", "count"), [(4, 3), (130, 14), (700, 14), (300, 200)])
def test_neighbours_are_exact(n, count):
    points = np.random.default_rng(n).normal(size=(n, 6)).astype(np.float32)
    for found, metric in zip(nearest(points, count, n_jobs=2), ("euclidean", "cosine"), strict=True):
        distances = cdist(points, points, metric)
        np.testing.assert_allclose(
            np.take_along_axis(distances, found, 1), np.sort(distances)[:, 1 : count + 1], atol=1e-4
        )


def test_links_sum_the_jaccard_indices_of_all_views():
    rng = np.random.default_rng(0)
    lists = np.array([[rng.permutation(60)[:8] for _ in range(600)] for _ in range(2)])
    held = (lists[..., None] == np.arange(60)).any(axis=2).astype(float)
    shared = held @ held.swapaxes(1, 2)
    jaccard = shared / (16 - shared)
    expected = (jaccard * (jaccard >= 0.1)).sum(axis=0) * (1 - np.eye(600))
    np.testing.assert_allclose(shared_neighbors(lists, 0.1, n_jobs=2).toarray(), expected, atol=1e-6)


@pytest.mark.parametrize(("n", "count"), [(2, 2), (5, 9), (40, 1), (300, 12)])
def test_wards_clusters_are_scipys(n, count):
    points = np.random.default_rng(n).normal(size=(n, 5))
    ours, theirs = ward_clusters(points, count), fcluster(linkage(points, "ward"), count, "maxclust")
    np.testing.assert_array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


def test_equal_points_stay_together():
    clusters = ward_clusters(np.repeat(np.eye(3), 20, axis=0), 10).reshape(3, 20)
    assert sorted(map(set, clusters), key=min) == [{0}, {1}, {2}]
