"""`covariates` of `tl.fpsc`: what follows them is taken out, here and in new samples."""

import anndata as ad
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

QUICK = {"n_subspaces": 300}


def fit(adata, **arguments):
    return gf.tl.fpsc(adata, **QUICK, **arguments, copy=True)


def agreement(adata):
    return adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"])


@pytest.fixture(scope="module")
def swamped(make_types):
    """RNA quality moves every gene, and is somewhat lower in one type. A site moves them too."""
    adata, rng = make_types([120, 100, 80], 160, shift=3.5, correlation=0.3), np.random.default_rng(1)
    adata.obs["rin"] = 7 + rng.normal(size=300) - 0.7 * (adata.obs["truth"] == "1")
    adata.obs["site"] = np.array(["north", "south", "west"], object)[sites := rng.integers(3, size=300)]
    adata.X += np.outer(adata.obs["rin"], rng.normal(0, 3, 160)) + rng.normal(0, 2, (3, 160))[sites]
    return adata


@pytest.fixture(scope="module")
def found(swamped):
    return fit(swamped[:200], covariates=["rin", "site"])


def test_named_covariates_no_longer_hide_the_types(swamped, found):
    assert agreement(fit(swamped[:200])) < 0.6
    assert agreement(found) > 0.95
    scores = found.obsm["fpsc_score"][:, 3:]
    assert (np.abs(np.corrcoef(found.obs["rin"], scores.T)[0, 1:]) < 0.4).all()


def test_a_covariate_and_a_batch_are_taken_out_together(swamped):
    assert agreement(fit(swamped[:200], covariates="rin", batch_key="site")) > 0.95


def test_markers_are_the_types_own_and_means_are_of_the_values_as_they_are(found, best_match):
    row = best_match(found, found.obs["truth"] == "1")
    genes = gf.get.genes(found, row.name)
    assert set(genes["gene"][:15]) <= {f"g{i}" for i in range(20, 40)}
    values, inside = found[:, genes["gene"]].X, found.obsm["fpsc"][:, int(row.name[1:])]
    np.testing.assert_allclose(genes["mean_in"], values[inside].mean(axis=0), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(genes["mean_out"], values[~inside].mean(axis=0), rtol=1e-4, atol=1e-4)


def test_new_samples_have_them_taken_out_too(swamped, found, tmp_path):
    gf.write(found, tmp_path / "result.h5ad")
    reference = ad.read_h5ad(tmp_path / "result.h5ad")
    assert agreement(gf.tl.predict(swamped[200:], reference, copy=True)) > 0.95
    assert list(gf.tl.predict(swamped[:200], reference, copy=True).obs["fpsc"]) == list(found.obs["fpsc"])
    lacking = swamped[200:].copy()
    del lacking.obs["rin"]
    with pytest.raises(KeyError, match=r"covariates 'rin'.*Add them"):
        gf.tl.predict(lacking, reference)


@pytest.mark.parametrize("store", [sp.csr_matrix, lambda values: da.from_array(values, (64, -1))])
def test_the_storage_does_not_matter(swamped, found, store):
    adata = swamped[:200].copy()
    adata.X = store(adata.X)
    assert list(fit(adata, covariates=["rin", "site"]).obs["fpsc"]) == list(found.obs["fpsc"])


def test_unknown_values_are_counted_and_do_little_harm(swamped):
    adata = swamped[:200].copy()
    adata.obs.loc[adata.obs_names[:3], "rin"] = np.nan
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.02] = np.nan
    found = fit(adata, covariates=["rin", "site"])
    assert "unknown, in 3 samples" in " ".join(found.uns["fpsc"]["notes"])
    assert agreement(found[3:]) > 0.9


def test_mistakes_are_named(swamped):
    with pytest.raises(KeyError, match="age"):
        fit(swamped, covariates=["age"])
    with pytest.raises(ValueError, match="covariates belongs to the default method"):
        fit(swamped, covariates=["rin"], method="paper")
    few = swamped[:5].copy()
    few.obs[["age", "weight"]] = few.X[:, :2]
    with pytest.raises(ValueError, match="too many for 5 samples"):
        fit(few, covariates=["rin", "age", "weight"])


@pytest.mark.parametrize("seed", range(2))
def test_a_named_category_leaves_no_group_where_genes_tie(seed):
    """Genes that are often zero keep one tied value in each level, however well it is taken out."""
    rng, is_type = np.random.default_rng(seed), np.arange(120) < 50
    values, sites = rng.normal(size=(120, 300)), rng.integers(4, size=120)
    values[is_type, :30] += 3
    values[:, 100:] = np.maximum(3 * values[:, 100:] - 1, 0)
    adata = ad.AnnData(values + 2 * values.std(axis=0) * rng.normal(size=(4, 300))[sites])
    adata.obs["site"], adata.obs["truth"] = np.array(list("abcd"), object)[sites], is_type
    assert agreement(gf.tl.fpsc(adata, covariates="site", copy=True)) > 0.95
