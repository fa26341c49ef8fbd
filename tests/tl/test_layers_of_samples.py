"""Several layers of the same samples: each has its say, whatever its size and scale."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

QUICK = {"n_subspaces": 600, "max_genes": 150}


@pytest.fixture(scope="module")
def layers():
    """RNA parts type 0 from 1 and 2, a few proteins part 1 from 2, and one programme runs through both."""
    rng, types = np.random.default_rng(0), np.repeat([0, 1, 2], 50)
    obs = pd.DataFrame({"truth": types}, index=[f"s{i}" for i in range(150)])
    shared = rng.normal(size=(150, 1))
    rna, protein = rng.normal(size=(150, 400)), rng.normal(size=(150, 24))
    rna[:, :40] += 3 * (types == 0)[:, None]
    rna[:, 40:70] += shared
    protein[:, :10] += 3.5 * (types == 2)[:, None]
    protein[:, 10:20] += shared
    return {
        name: ad.AnnData(
            x.astype(np.float32), obs, pd.DataFrame(index=[f"{name}{i}" for i in range(x.shape[1])])
        )
        for name, x in {"rna": rna, "protein": protein}.items()
    }, shared[:, 0]


def fit(layers):
    return gf.tl.fpsc(gf.pp.combine(layers), **QUICK, copy=True)


@pytest.fixture(scope="module")
def found(layers):
    return fit(layers[0])


def test_types_need_both_layers_and_each_finding_names_its_own(layers, found, best_match):
    assert adjusted_rand_score(found.obs["truth"], found.obs["fpsc"]) > 0.95
    assert best_match(found, found.obs["truth"] == 0)["layers"].split(", ")[0] == "rna"
    third = best_match(found, found.obs["truth"] == 2)
    assert third["layers"].split(", ")[0] == "protein"
    assert set(gf.get.genes(found, third.name)["modality"][:5]) == {"protein"}
    programme = np.abs(np.corrcoef(layers[1], found.obsm["fpsc_score"].T)[0, 1:]).argmax()
    assert set(gf.get.biclusters(found)["layers"].iloc[programme].split(", ")) == {"rna", "protein"}


@pytest.mark.parametrize("factor", [2**-7, 2**7])
def test_a_layers_scale_changes_nothing(layers, found, factor):
    scaled = layers[0]["protein"].copy()
    scaled.X *= factor
    again = fit(layers[0] | {"protein": scaled})
    assert list(again.obs["fpsc"]) == list(found.obs["fpsc"])
    assert list(gf.get.genes(again, "1")["gene"]) == list(gf.get.genes(found, "1")["gene"])


def test_a_large_layer_of_noise_does_no_harm(layers, found):
    values = 20 * np.random.default_rng(1).normal(size=(150, 3000)).astype(np.float32)
    again = fit(layers[0] | {"noise": ad.AnnData(values, layers[0]["rna"].obs[[]])})
    assert adjusted_rand_score(again.obs["fpsc"], found.obs["fpsc"]) > 0.97
    assert not gf.get.biclusters(again)["layers"].str.contains("noise").any()
