"""Programmes have signed genes and a score, nuisances stay out of the labels, and each entry is news."""

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

WIDTH = 30


def with_programmes(seed=0, n_samples=200):
    """Three continuous programmes. The last third of each one's genes falls as it rises."""
    rng = np.random.default_rng(seed)
    values, usage = rng.normal(size=(n_samples, 400)), rng.normal(size=(n_samples, 3))
    for number, strength in enumerate((1.5, 1.1, 0.8)):
        signs = np.where(np.arange(WIDTH) < 20, 1, -1)
        values[:, number * WIDTH : (number + 1) * WIDTH] += strength * np.outer(usage[:, number], signs)
    return ad.AnnData(values.astype(np.float32), obsm={"usage": usage})


def nearest(adata, number):
    """The programme whose score follows a planted one best, and their correlation."""
    table = gf.get.biclusters(adata)
    likeness = np.corrcoef(adata.obsm["usage"][:, number], adata.obsm["fpsc_score"].T)[0, 1:]
    rank = (np.abs(likeness) * (table["role"] == "programme")).argmax()
    return table.index[rank], likeness[rank]


@pytest.fixture(scope="module", params=range(2))
def found(request):
    return gf.tl.fpsc(with_programmes(request.param), copy=True)


@pytest.mark.parametrize("number", range(3))
def test_each_is_found_with_its_score_and_signed_genes(found, number):
    name, likeness = nearest(found, number)
    assert likeness > 0.93
    genes = gf.get.genes(found, name).set_index("gene")["direction"]
    planted = pd.Series(["up"] * 20 + ["down"] * 10, found.var_names[number * WIDTH : (number + 1) * WIDTH])
    assert (genes.reindex(planted.index) == planted).mean() > 0.9
    assert genes.index.isin(planted.index).mean() > 0.9


def test_the_list_ends_with_the_evidence(found):
    table = gf.get.biclusters(found)
    assert (table["role"] == "programme").sum() == 3
    assert set(table["kind"]) == {"gradient"}
    assert (table["variance"] >= 0).all()
    assert 0.05 < table["variance"].sum() < 0.5


def test_a_higher_cap_adds_nothing(fpsc):
    few, many = (fpsc(with_programmes(), max_biclusters=cap) for cap in (50, 200))
    np.testing.assert_array_equal(few.obsm["fpsc"], many.obsm["fpsc"])


def test_new_samples_get_scores(found):
    new = gf.tl.predict(with_programmes(seed=7), found, copy=True)
    assert all(nearest(new, number)[1] > 0.9 for number in range(3))
    again = gf.tl.predict(ad.AnnData(found.X), found, copy=True)
    np.testing.assert_allclose(again.obsm["fpsc_score"], found.obsm["fpsc_score"], atol=1e-4)


@pytest.mark.parametrize("storage", ["disk", "dask"])
def test_scores_do_not_depend_on_storage(fpsc, storage, tmp_path):
    adata = with_programmes()
    expected = fpsc(adata).obsm["fpsc_score"]
    if storage == "disk":
        adata.write_h5ad(tmp_path / "a.h5ad")
        adata = ad.read_h5ad(tmp_path / "a.h5ad", backed="r")
    else:
        adata.X = da.from_array(adata.X, chunks=(70, -1))
    gf.tl.fpsc(adata)
    np.testing.assert_allclose(adata.obsm["fpsc_score"], expected, atol=1e-3)


def test_a_gradient_is_tested_by_its_score(found):
    adata, rng = found.copy(), np.random.default_rng(3)
    name, _ = nearest(adata, 2)
    usage, score = adata.obsm["usage"][:, 2], adata.obsm["fpsc_score"][:, int(name[1:])]
    adata.obs["age"] = usage + 2 * rng.normal(size=200)
    adata.obs["arm"] = pd.Categorical(np.where(usage + rng.normal(size=200) > 1, "a", "b"))
    adata.obs["time"], adata.obs["event"] = rng.exponential(np.exp(-0.7 * usage)), rng.random(200) < 0.8
    gf.tl.associate(adata, ["age", "arm"], survival=("time", "event"))
    rows = gf.get.associations(adata).query("bicluster == @name").set_index("trait")
    spearman = stats.spearmanr(adata.obs["age"], score)
    assert (rows.loc["age", "effect"], rows.loc["age", "p_value"]) == pytest.approx(tuple(spearman))
    is_a = adata.obs["arm"] == "a"
    assert rows.loc["arm", "level"] == "a"
    assert rows.loc["arm", "p_value"] == pytest.approx(stats.mannwhitneyu(score[is_a], score[~is_a]).pvalue)
    assert rows.loc["time", "measure"] == "hazard ratio per SD"
    assert rows.loc["time", "effect_low"] < np.exp(0.7) < rows.loc["time", "effect_high"]
    assert (rows["fdr"] < 0.01).all()


def with_sex(adata, shift=8):
    is_male = np.arange(adata.n_obs) % 2 == 0
    names = ["XIST", "RPS4Y1", "DDX3Y", "KDM5D", "EIF1AY", "USP9Y", "UTY"]
    adata.var_names = [*adata.var_names[:-7], *names]
    adata.X[:, -7:] += shift * np.outer(is_male, [-1] + [1] * 6).astype(np.float32)
    return is_male


def test_sex_is_listed_once_and_the_labels_follow_the_types(fpsc, make_types):
    adata = make_types((50, 40, 30), shift=2)
    is_male = with_sex(adata)
    adata = fpsc(adata)
    likeness = np.abs(np.corrcoef(is_male, adata.obsm["fpsc"].T)[0, 1:])
    assert list(gf.get.biclusters(adata)["role"][likeness > 0.5]) == ["nuisance"]
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"]) > 0.9


def test_a_treatment_of_four_against_four_outweighs_sex(fpsc, make_types):
    adata = make_types((4, 4), 2000, markers=150, shift=4, correlation=0.2)
    with_sex(adata, 12)
    assert adjusted_rand_score(adata.obs["truth"], fpsc(adata).obs["fpsc"]) == 1


def test_no_entry_repeats_or_mirrors_another(leukemias):
    likeness = np.abs(np.corrcoef(leukemias.obsm["fpsc"].T))
    n_clusters = (gf.get.biclusters(leukemias)["cluster"] != "").sum()
    assert np.tril(likeness, -1)[n_clusters:].max() < 0.85


def test_a_type_in_counts_is_told_by_what_it_has(fpsc, make_counts):
    adata = fpsc(gf.pp.prepare(make_counts((150, 100, 60), 600), copy=True))
    for label in "012":
        directions = gf.get.genes(adata, label)["direction"]
        assert set(directions[:10]) == {"up"}
        assert "tight" not in set(directions)
