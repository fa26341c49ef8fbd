"""The published method, as users call it."""

from itertools import permutations

import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.cluster import DBSCAN

import genefpsc as gf
from genefpsc.engine import base_clusters


def run(data, **options):
    adata = data if isinstance(data, ad.AnnData) else ad.AnnData(data.astype(np.float32))
    return gf.tl.fpsc(adata, method="paper", copy=True, **options)


def nmi(adata):
    return gf.metrics.evaluate(adata, "label")["nmi"]


def notes(adata):
    return " ".join(adata.uns["fpsc"]["notes"])


@pytest.fixture(scope="module")
def planted():
    return gf.datasets.make_subspace_clusters(300, 15, spread=0.1)


@pytest.mark.parametrize(
    "options",
    [{}, {"subspace_dim": 3}, {"k": [5, 10]}, {"n_subspaces": 60}, {"base": DBSCAN(eps=0.3, min_samples=30)}],
    ids=str,
)
def test_planted_clusters_and_their_genes_are_found(planted, options):
    found = run(planted, **options)
    assert nmi(found) > 0.8
    match = (planted.obsm["truth"].T.astype(int) @ found.obsm["fpsc"]).argmax(axis=1)
    assert found.varm["fpsc"][:, match][planted.varm["truth"]].mean() > 0.85


def test_subspaces_may_overlap():
    found = run(gf.datasets.make_subspace_clusters(300, 12, overlap=0.5, spread=0.1), k=5)
    assert nmi(found) > 0.7
    assert found.varm["fpsc"].sum(axis=1).max() > 1


@pytest.mark.parametrize("options", [{}, {"miner": "mlxtend", "n_subspaces": 20}], ids=str)
def test_the_tables_describe_maximal_patterns_and_their_holders(planted, options):
    found = run(planted, min_cluster_size=25, **options)
    biclusters, patterns = gf.get.biclusters(found), found.uns["fpsc"]["patterns"]
    assert (biclusters["n_samples"] >= 25).all()
    assert biclusters["score"].is_monotonic_decreasing
    item_sets = []
    for b, name in enumerate(biclusters.index):
        rows = patterns[patterns["bicluster"] == name]
        assert rows["support"].is_monotonic_decreasing
        assert rows["support"].iloc[-1] == found.obsm["fpsc"][:, b].sum()
        assert set(rows["gene"]) == set(found.var_names[found.varm["fpsc"][:, b]])
        assert found.obsm["fpsc"][found.obs["fpsc"] == biclusters["cluster"].iloc[b], b].all()
        item_sets.append(set(zip(rows["subspace"], rows["base_cluster"], strict=True)))
    assert not any(a <= b for a, b in permutations(item_sets, 2))
    np.testing.assert_array_equal(found.obsm["X_fpsc"] == 1, found.obsm["fpsc"])


def test_storage_and_threads_do_not_matter(make_planted, assert_same_result, monkeypatch):
    monkeypatch.setattr(base_clusters, "_DENSE_VALUES", 5000)
    dense = make_planted(sparse=True)
    sparse = ad.AnnData(sp.csr_matrix(dense.X), obs=dense.obs, var=dense.var)
    assert_same_result(run(sparse, n_jobs=3, n_subspaces=400), run(dense, n_jobs=1, n_subspaces=400))


@pytest.mark.parametrize("factor", [2.0**-90, 2.0**90])
def test_the_unit_does_not_matter(planted, factor):
    assert list(run((planted.X - 5) * factor).obs["fpsc"]) == list(run(planted.X - 5).obs["fpsc"])


@pytest.mark.parametrize("options", [{}, {"max_samples": 150}], ids=str)
def test_predicting_the_training_data_gives_back_its_labels(planted, options, monkeypatch):
    found, new = run(planted, **options), planted[::-1, ::-1].copy()
    monkeypatch.setattr("genefpsc.engine.paper.model._CELLS", 1000)
    gf.tl.predict(new, found)
    assert list(new.obs["fpsc"])[::-1] == list(found.obs["fpsc"])


def test_limits_are_stored_and_noted(planted):
    found = run(planted, max_samples=150, max_genes=12, max_biclusters=2)
    params = found.uns["fpsc"]["params"]
    assert (params["max_samples"], params["n_subspaces"], found.obsm["fpsc"].shape[1]) == (150, 66, 2)
    assert all(name in notes(found) for name in ("max_samples", "max_genes", "max_biclusters"))
    assert found.obsm["fpsc"].sum() > 150


def test_n_clusters_keeps_the_best_and_warns_of_too_few(planted):
    np.testing.assert_array_equal(run(planted, n_clusters=2).obsm["fpsc"], run(planted).obsm["fpsc"][:, :2])
    with pytest.warns(UserWarning, match="found only"):
        run(planted, n_clusters=50)


def test_a_sample_with_no_values_is_unassigned(planted):
    holed = planted.copy()
    holed.X[0] = holed.X[:, 3] = np.nan
    found = run(holed)
    assert found.obs["fpsc"].iloc[0] == "unassigned"
    assert nmi(found) > 0.8


def test_constant_genes_are_in_no_cluster(planted):
    found = run(np.hstack([planted.X, np.full((300, 3), 0.1)]))
    assert not found.varm["fpsc"][-3:].any()
    assert list(found.obs["fpsc"]) == list(run(planted).obs["fpsc"])


@pytest.mark.parametrize("n_varying", [1, 5])
def test_fewer_distinct_samples_than_k_each_make_a_cluster(n_varying):
    values = np.full((30, 5), 0.5)
    values[:, :n_varying] = np.repeat([0.5, 1.5, 4.5], 10)[:, None]
    assert run(values, k=10).obs["fpsc"].factorize()[0].tolist() == [0] * 10 + [1] * 10 + [2] * 10


@pytest.mark.parametrize("options", [{}, {"k": 3, "min_support": 0.25}], ids=str)
def test_twelve_samples(options):
    assert nmi(run(gf.datasets.make_subspace_clusters(12, 9, overlap=1, spread=0.05), **options)) > 0.99


@pytest.mark.parametrize(
    "options",
    [
        {"min_support": 1.0},
        {"k": 500, "min_cluster_size": 2},
        {"min_support": 0.9, "miner": "mlxtend"},
        {"base": DBSCAN(eps=1e-9), "n_subspaces": 3},
    ],
    ids=str,
)
def test_no_frequent_item_gives_an_empty_result_and_a_reason(planted, options):
    found = run(planted, **options)
    assert found.obsm["fpsc"].shape == (300, 0)
    assert (found.obs["fpsc"] == "unassigned").all()
    assert "No base cluster has" in notes(found)


def test_a_constant_matrix_has_no_clusters():
    assert "No gene varies" in notes(run(np.full((20, 4), 0.5)))


def test_support_one_keeps_a_base_cluster_of_all_samples(planted):
    assert (run(planted, base=DBSCAN(eps=99), n_subspaces=3, min_support=1.0).obs["fpsc"] == "0").all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"max_seeds": 5}, "has no seeds"), ({"base": DBSCAN(), "max_samples": 9}, "needs a model")],
)
def test_options_that_it_cannot_honour_are_refused(planted, options, message):
    with pytest.raises(ValueError, match=message):
        run(planted, **options)
