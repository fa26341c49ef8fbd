"""The steps from a matrix to a tree: embed, link, join and classify."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import subspace_angles
from sklearn.metrics import adjusted_rand_score

from genefpsc.engine.gap.border import GroupTest
from genefpsc.engine.model.tree import leaves_under
from genefpsc.engine.parameters import Parameters, Partition
from genefpsc.engine.sample.embed import Embedding, embed
from genefpsc.engine.sample.pieces import ward_pieces
from genefpsc.engine.sample.workset import make_workset
from genefpsc.engine.tree.classify import classify
from genefpsc.engine.tree.graph import link_neighbors, settle
from genefpsc.engine.tree.join import join_leaves, polish
from genefpsc.engine.tree.space import Space

BLOBS = np.repeat(range(3), (80, 50, 20))
POINTS = (np.random.default_rng(0).normal(size=(150, 8)) + 9 * np.eye(3, 8)[BLOBS]).astype(np.float32)
HALVES = np.where(np.arange(150) < 40, 3, BLOBS)  # the first blob is two leaves


def embedded(values):
    work = make_workset(values.T.copy(), np.arange(values.shape[1]), Parameters(), outliers=0)
    return work, embed(work, seed=0)


def nodes(joins):
    return [set(np.flatnonzero(held)) for held in leaves_under(joins.children)]


def space_of(points):
    levels = np.zeros(len(points), int)
    test = GroupTest(make_workset(points.T.copy(), np.arange(points.shape[1]), Parameters(), 0), points)
    return Space(Embedding(np.eye(points.shape[1]), points), points, [], levels[:1], levels[:0], levels, test)


@pytest.fixture(scope="module")
def links():
    return link_neighbors(POINTS, Partition(), n_jobs=1).links


@pytest.mark.parametrize("shape", [(60, 300), (300, 60), (520, 520)])
def test_the_leading_components_are_the_factors(shape):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(shape[0], 2))
    work, embedding = embedded(factors @ rng.normal(size=(2, shape[1])) + 0.5 * rng.normal(size=shape))
    assert subspace_angles(embedding.points[:, :2], factors - factors.mean(axis=0)).max() < 0.15
    np.testing.assert_allclose(work.filled.T @ embedding.loadings, embedding.points, atol=1e-4)


def test_a_samples_brightness_is_no_component(make_types):
    brightness = np.random.default_rng(1).normal(0, 3, 120)
    points = embedded(make_types((60, 60)).X + brightness[:, None])[1].points
    assert np.abs(np.corrcoef(brightness, points[:, :3].T)[0, 1:]).max() < 0.3


def test_among_few_samples_widely_spread_genes_weigh_more():
    rng = np.random.default_rng(0)
    wide, narrow = rng.normal(size=(2, 40, 1))
    values = np.hstack([3 * wide * rng.choice([-1, 1], 60), narrow * rng.choice([-1, 1], 500)])
    points = embedded(values + 0.2 * rng.normal(size=values.shape))[1].points
    assert abs(np.corrcoef(wide[:, 0], points[:, 0])[0, 1]) > 0.9


def test_links_are_mutual_and_stay_within_blobs(links):
    assert abs(links - links.T).max() < 1e-6
    assert not links.diagonal().any()
    assert not links.toarray()[BLOBS[:, None] != BLOBS].any()
    assert (links.sum(axis=1) > 0).all()


def test_a_narrow_view_sees_what_later_components_blur():
    sides = np.arange(300) % 2
    points = np.random.default_rng(0).normal(size=(300, 32)).astype(np.float32)
    points[:, 0] += 3 * sides

    def crossing(limits):
        links = link_neighbors(points, limits, n_jobs=1).links.toarray()
        return links[sides[:, None] != sides].sum() / links.sum()

    assert crossing(Partition()) < 0.85 * crossing(Partition(views=(32,)))


@pytest.mark.parametrize("ward_samples", [2000, 40])
def test_ward_finds_the_blobs_from_all_points_or_from_some(ward_samples):
    assert adjusted_rand_score(BLOBS, ward_pieces(POINTS, 3, Partition(ward_samples=ward_samples))) == 1


def test_settling_brings_strays_home(links):
    strayed = np.where(np.arange(150) % 10, BLOBS, (BLOBS + 1) % 3)
    np.testing.assert_array_equal(settle(links, strayed, Partition().settle_rounds), BLOBS)


def test_polishing_moves_samples_across_a_split(links):
    sides = (BLOBS > 0).astype(int)
    strayed = np.where(np.arange(150) % 10, sides, 1 - sides)
    np.testing.assert_array_equal(polish(links, strayed, np.array([[0, 1]]), Partition()), sides)


def test_the_halves_of_a_blob_are_joined_first(links):
    joins = join_leaves(links, POINTS, HALVES, np.zeros(4, int))
    assert nodes(joins)[4] == {0, 3}
    assert joins.linkage[0] > 0.5
    assert not joins.linkage[1:].any()


def test_the_nearer_islands_are_joined_first():
    points = np.repeat([0.0, 100, 3, 104], 5)[:, None]
    joins = join_leaves(sp.csr_matrix((20, 20)), points, np.arange(20) // 5, np.zeros(4, int))
    assert nodes(joins)[4:6] == [{0, 2}, {1, 3}]


def test_an_anchor_becomes_a_node_against_the_graph(links):
    joins = join_leaves(links, POINTS, HALVES, np.array([0, 0, 1, 1]), [HALVES >= 2])
    assert nodes(joins)[joins.anchor_nodes[0]] == {2, 3}


def test_the_background_is_the_roots_main_child(links):
    joins = join_leaves(links, POINTS, HALVES, np.array([0, 2, 1, 0]), [BLOBS == 2, BLOBS == 1], True)
    assert joins.has_background
    assert [nodes(joins)[child] for child in joins.children[-1]] == [{0, 3}, {1, 2}]


def test_the_discriminant_ignores_a_direction_in_which_all_leaves_spread():
    rng, sides = np.random.default_rng(0), np.arange(400) % 2
    points = rng.normal(0, 0.3, (400, 2)) + rng.normal(0, 3, (400, 1)) + np.outer(sides, [5, 0])
    np.testing.assert_array_equal(classify(space_of(points), sides, 0 * sides, 1, 2).placed, sides)


def test_a_leaf_that_wins_too_few_is_given_up():
    pieces = np.where(np.arange(150) < 2, 3, BLOBS)
    np.testing.assert_array_equal(classify(space_of(POINTS), pieces, 0 * pieces, 1, 10).placed, BLOBS)


def test_no_leaf_straddles_two_homes():
    homes = (HALVES == 3).astype(int)
    classified = classify(space_of(POINTS), BLOBS, homes, 2, 2)
    np.testing.assert_array_equal(classified.leaves.homes[classified.placed], homes)
    assert adjusted_rand_score(HALVES, classified.placed) == 1
