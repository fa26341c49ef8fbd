"""Floors under the labels' accuracy, on the bundled data and on hard simulations."""

import pytest
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import genefpsc as gf

HARD = {
    "weak shifts": {"sizes": (70, 60, 50), "n_genes": 400, "markers": 100, "shift": 0.7, "correlation": 0.2},
    "correlated genes": {"sizes": (60, 50, 40), "shift": 2.5, "correlation": 0.8},
    "many types": {"sizes": (25,) * 8, "shift": 2.5},
    "uneven sizes": {"sizes": (220, 50, 20, 10)},
}


def test_the_lineages_of_the_all_cohort(leukemias):
    lineage = leukemias.obs["lineage"]
    assert normalized_mutual_info_score(lineage, leukemias.obs["fpsc"]) > 0.6
    assert lineage.groupby(leukemias.obs["fpsc"], observed=True).nunique().max() == 1


def test_the_two_leukemias(fpsc, best_match):
    adata = fpsc(gf.datasets.leukemia())
    assert best_match(adata, adata.obs["label"] == "ALL")["correlation"] > 0.8
    assert normalized_mutual_info_score(adata.obs["label"], adata.obs["fpsc"]) > 0.5


def test_the_tree_holds_types_that_correlated_genes_blur(fpsc, make_types):
    adata = gf.tl.cut(fpsc(make_types((60, 50, 40), shift=2.5, correlation=0.8)), copy=True)
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc_cut"]) > 0.85


@pytest.mark.parametrize("case", HARD)
def test_hard_simulations(fpsc, make_types, best_match, case):
    adata = fpsc(make_types(**HARD[case]))
    truth = adata.obs["truth"]
    assert adjusted_rand_score(truth, adata.obs["fpsc"]) > 0.85
    assert min(best_match(adata, truth == name)["correlation"] for name in truth.unique()) > 0.85


def test_counts(fpsc, make_counts):
    adata = fpsc(gf.pp.prepare(make_counts((200, 120, 60, 20), fold=4), copy=True))
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.9
