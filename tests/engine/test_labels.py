"""The labels follow what the search finds: types stay whole, and a strong group is never cut through."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


@pytest.mark.parametrize("seed", range(2))
def test_a_state_is_found_once_and_each_type_whole(fpsc, make_types, best_match, seed):
    adata = make_types((150, 120, 80, 50), 250, markers=30, correlation=0.3, seed=seed)
    stimulated = np.random.default_rng(seed + 10).random(400) < 0.45
    adata.X[stimulated, -30:] += 3
    adata = fpsc(adata)
    state = best_match(adata, stimulated)
    assert state["correlation"] > 0.95
    assert state["kind"] == "group"
    assert (np.abs(np.corrcoef(stimulated, adata.obsm["fpsc"].T)[0, 1:]) > 0.7).sum() == 1
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.95
    assert all(best_match(adata, adata.obs["truth"] == name)["correlation"] > 0.95 for name in "0123")
    assert f"{state.name} cuts across the types" in " ".join(adata.uns["fpsc"]["notes"])


@pytest.mark.parametrize("seed", range(3))
def test_four_against_four_in_counts(fpsc, make_counts, seed):
    counts = make_counts((4, 4), 1500, markers=50, mean=300, correlation=0.4, seed=seed)
    adata = fpsc(gf.pp.prepare(counts, copy=True), n_subspaces=1000)
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) == 1


@pytest.mark.parametrize("n_clusters", [None, 2])
def test_a_group_of_few_genes_in_a_continuum(fpsc, make_types, n_clusters):
    adata = make_types((90,), 400, shift=0, correlation=1)
    male = np.random.default_rng(1).random(90) < 0.45
    adata.X[:, :6] = np.random.default_rng(2).normal(0, 0.4, (90, 6)) + 4 * male[:, None]
    labels = fpsc(adata, n_clusters=n_clusters).obs["fpsc"]
    assert not set(labels[male]) & set(labels[~male])


def test_two_against_two_is_found_or_told(fpsc, make_types, caplog):
    adata = fpsc(make_types((2, 2), 500, markers=100, shift=8))
    is_found = adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) == 1
    assert is_found or "are not sought" in caplog.text
    assert "stands out from noise" not in caplog.text


def test_rare_markers_with_the_lowest_means(fpsc, make_counts, best_match):
    adata = make_counts((1500, 1500), 1200, mean=0.3)
    rare = np.isin(range(3000), np.flatnonzero(adata.obs["truth"] == "0")[:20])
    adata.X[:, -15:] = np.random.default_rng(1).poisson(np.where(rare, 4, 0.01)[:, None], (3000, 15))
    assert (
        best_match(fpsc(gf.pp.prepare(adata, copy=True), max_genes=300, n_subspaces=400), rare)["correlation"]
        > 0.9
    )


@pytest.mark.parametrize(("n_cells", "n_rare"), [(500, 12), (3000, 20)])
def test_a_rare_type_gets_a_label(fpsc, make_counts, best_match, n_cells, n_rare):
    adata, rng = make_counts((n_cells // 2, n_cells // 2), 4000, mean=0.3), np.random.default_rng(1)
    rare = np.isin(range(n_cells), np.flatnonzero(adata.obs["truth"] == "0")[:n_rare])
    adata.X[:, -15:] = rng.poisson(np.where(rare, 4, 0.01)[:, None], (n_cells, 15))
    gf.pp.prepare(adata)
    assert np.argsort(-adata.X.var(axis=0))[:300].max() < 3985
    found = best_match(fpsc(adata, max_genes=300, n_subspaces=400), rare)
    assert found["correlation"] > 0.9
    assert found["kind"] == "group"
    assert found["cluster"] != ""


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_type_gets_a_label_however_few_of_it_are_drawn(fpsc, make_counts, seed):
    adata, rare = make_counts((4000, 4000), 300, mean=0.3), np.arange(8000) < 56
    adata.X[:, -20:] = np.random.default_rng(1).poisson(np.where(rare, 6, 0.01)[:, None], (8000, 20))
    labels = fpsc(gf.pp.prepare(adata, copy=True), max_samples=1000, random_state=seed).obs["fpsc"]
    assert adjusted_rand_score(rare, labels == labels[rare].mode()[0]) > 0.9


def test_types_are_not_mistaken_for_states_of_a_strong_state(fpsc, make_types):
    adata = make_types((120, 110, 90, 80), 600, markers=30, shift=3, correlation=0.6)
    adata.X[np.random.default_rng(1).random(400) < 0.5, -30:] += 3
    assert adjusted_rand_score(adata.obs["truth"], fpsc(adata).obs["fpsc"]) > 0.8


def test_a_state_is_found_where_one_type_responds_weakly(fpsc, make_types, best_match):
    adata = make_types((300, 300), 250, markers=40, shift=4, correlation=0.2)
    stimulated = np.random.default_rng(3).random(600) < 0.5
    adata.X[:, -40:] += (stimulated * np.where(adata.obs["truth"] == "0", 2.5, 0.65))[:, None]
    adata = fpsc(adata)
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.95
    assert best_match(adata, stimulated)["correlation"] > 0.7


@pytest.mark.parametrize("seed", range(2))
def test_a_programme_beside_clean_groups_slices_no_label(fpsc, make_planted, seed):
    adata, usage = make_planted(150, 200, seed=seed), np.random.default_rng(seed + 5).normal(size=150)
    adata.X[:, 100:130] += usage[:, None]
    adata = fpsc(adata)
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.95
    assert np.abs(np.corrcoef(usage, adata.obsm["fpsc_score"].T)[0, 1:]).max() > 0.9
