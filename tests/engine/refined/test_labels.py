"""The labels follow what the search finds: types stay whole, and a strong group is never cut through."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf


def test_a_weak_state_is_found_once_and_each_type_whole(fpsc, make_types, best_match):
    adata = make_types((120, 100, 80, 60), markers=30, shift=4, correlation=0.3)
    stimulated = np.random.default_rng(10).random(360) < 0.5
    adata.X[stimulated, -15:] += 3
    adata = fpsc(adata, n_subspaces=400)
    state = best_match(adata, stimulated)
    assert state["correlation"] > 0.95
    assert state["kind"] == "group"
    assert (np.abs(np.corrcoef(stimulated, adata.obsm["fpsc"].T)[0, 1:]) > 0.7).sum() == 1
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.95
    assert all(best_match(adata, adata.obs["truth"] == name)["correlation"] > 0.95 for name in "0123")
    assert f"{state.name} cuts across the types" in " ".join(adata.uns["fpsc"]["notes"])


@pytest.mark.parametrize("seed", range(2))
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
