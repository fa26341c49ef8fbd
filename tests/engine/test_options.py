from itertools import product

import numpy as np
import pytest
from sklearn.cluster import DBSCAN, KMeans

import genefpsc as gf
from genefpsc.store import slots


@pytest.fixture(scope="module")
def data(make_planted):
    return {
        "bulk": gf.datasets.leukemia(),
        "planted": make_planted(),
        "subspaces": gf.datasets.make_subspace_clusters(300, 12),
    }


@pytest.mark.parametrize(
    ("name", "n_clusters"), [("subspaces", 1), *product(["bulk", "planted", "subspaces"], [2, 3, 7])]
)
def test_n_clusters_gives_that_many_labels(fpsc, data, name, n_clusters):
    adata = fpsc(data[name], n_clusters=n_clusters)
    labels = set(adata.obs["fpsc"]) - {"unassigned"}
    assert labels == {str(number) for number in range(n_clusters)}
    assert all(len(gf.get.genes(adata, label)) for label in labels)


@pytest.mark.parametrize("n_clusters", [11, 12])
def test_nearly_as_many_clusters_as_samples(fpsc, data, n_clusters):
    adata = fpsc(data["bulk"][20:32].copy(), n_clusters=n_clusters)
    assert len(set(adata.obs["fpsc"]) - {"unassigned"}) == n_clusters


def test_fewer_clusters_join_whole_groups(fpsc, data):
    obs = fpsc(data["planted"], n_clusters=2).obs
    assert (obs.groupby("truth", observed=True)["fpsc"].nunique() == 1).all()


@pytest.mark.parametrize("base", [KMeans(3, n_init=1, random_state=0), DBSCAN(0.25)], ids=repr)
def test_another_base_clusterer(fpsc, make_modules, assert_recovered, base):
    adata = fpsc(make_modules(), base=base, n_subspaces=120)
    assert_recovered(adata)
    assert np.array_equal(gf.tl.predict(adata, adata, copy=True).obsm["fpsc"], adata.obsm["fpsc"])


def test_subspaces_of_three_genes(fpsc, make_modules, assert_recovered):
    adata = fpsc(make_modules(), subspace_dim=3)
    assert_recovered(adata)
    patterns = slots.table(adata, "fpsc", "patterns")
    assert set(patterns.groupby(["bicluster", "depth"])["gene"].nunique()) == {3}


@pytest.mark.parametrize(("name", "limit"), [("bulk", 5), ("planted", 2), ("subspaces", 2)])
def test_max_biclusters(fpsc, data, name, limit):
    assert 0 < len(gf.get.biclusters(fpsc(data[name], max_biclusters=limit))) <= limit


def test_min_cluster_size_drops_the_small_module(fpsc, make_modules, match):
    adata = fpsc(make_modules(), min_cluster_size=35)
    assert adata.obsm["fpsc"].sum(axis=0).min() >= 35
    assert len({match(adata.obsm["fpsc"], module) for module in adata.obsm["truth"].T[:2]}) == 2


def test_samples_beyond_max_samples_are_assigned(fpsc, make_planted):
    adata = fpsc(make_planted(1000), max_samples=100)
    assert gf.metrics.evaluate(adata, "truth")["ari"] > 0.99


def test_genes_beyond_max_genes_still_become_markers(fpsc, match):
    rng = np.random.default_rng(0)
    values, group = rng.normal(size=(100, 60)), rng.permutation(100) < 30
    values[group, :20] += 5
    values[:, 10:20] /= 100
    adata = fpsc(values, max_genes=30)
    assert list(np.flatnonzero(adata.varm["fpsc"][:, match(adata.obsm["fpsc"], group)])) == list(range(20))


@pytest.mark.parametrize("limit", [{"max_samples": 10}, {"max_genes": 2}, {"max_seeds": 1}], ids=str)
def test_a_tiny_limit_invents_nothing(fpsc, data, limit):
    adata = fpsc(data["planted"], **limit)
    assert limit.items() <= adata.uns["fpsc"]["params"].items()
    # Each bicluster holds nearly all of a planted group, or nearly none.
    for group in "012":
        shares = adata.obsm["fpsc"][adata.obs["truth"] == group].mean(axis=0)
        assert (np.abs(shares - 0.5) > 0.4).all()


@pytest.mark.parametrize("name", ["bulk", "planted"])
def test_one_cluster(fpsc, data, name):
    assert set(fpsc(data[name], n_clusters=1).obs["fpsc"]) - {"unassigned"} == {"0"}


@pytest.mark.parametrize("limit", [1, 2])
@pytest.mark.parametrize("name", ["bulk", "planted"])
def test_labels_stay_within_max_biclusters(fpsc, data, name, limit):
    assert len(gf.get.biclusters(fpsc(data[name], max_biclusters=limit))) == limit


@pytest.mark.parametrize(
    "arguments", [{"subspace_dim": 3, "max_genes": 2}, {"n_clusters": 12, "max_samples": 10}]
)
def test_a_limit_that_leaves_no_search_is_refused(fpsc, data, arguments):
    with pytest.raises(ValueError, match="Raise max_"):
        fpsc(data["planted"], **arguments)
