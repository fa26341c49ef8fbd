"""`tl.predict` in a cohort from another laboratory or platform."""

from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.matrix import blocks, gate


def on_another_platform(adata, *, offsets=2.0):
    rng, new = np.random.default_rng(5), adata.copy()
    gains, shifts = rng.lognormal(-0.4, 0.2, new.n_vars), rng.normal(7, offsets, new.n_vars)
    new.X = (new.X * gains + shifts).astype(np.float32)
    return new


def mostly(adata, label, share):
    inside = (adata.obs["truth"] == label).to_numpy()
    return adata[inside | (np.cumsum(~inside) <= inside.sum() * (1 / share - 1))].copy()


def accuracy(adata):
    return np.mean(adata.obs["fpsc"].astype(str) == adata.obs["truth"].astype(str))


@pytest.fixture(scope="module")
def cohort(make_planted):
    return make_planted(200, seed=1)


@pytest.mark.parametrize(("label", "share"), [("0", 0.5), ("0", 0.9), ("2", 0.9), ("1", 1.0)])
def test_another_platform_with_any_mix_of_classes(clustered, cohort, label, share):
    true = mostly(cohort, label, share)
    new = on_another_platform(true)
    measured = new.X.copy()
    gf.tl.predict(new, clustered, align=True)
    assert accuracy(new) == 1
    np.testing.assert_array_equal(new.X, measured)
    seen = gate.fetch(new, "fpsc", genes=true.var_names[:45])
    assert np.abs(seen - true.X[:, :45]).mean() < 1  # of the 5 between classes


def test_plots_see_the_values_that_the_model_saw(clustered, cohort, write_with_anndata, tmp_path):
    new = gf.tl.predict(on_another_platform(cohort), clustered, align=True, copy=True)
    saved = ad.read_h5ad(write_with_anndata(new, tmp_path / "new.h5ad"))[:, ::-1]
    seen = ad.AnnData(gate.fetch(saved, "fpsc"), var=saved.var)
    gf.tl.predict(seen, clustered)
    np.testing.assert_array_equal(seen.obsm["X_fpsc"], new.obsm["X_fpsc"])


def test_counts_are_logged_for_a_reference_of_arrays(clustered, cohort):
    new, rng = cohort.copy(), np.random.default_rng(0)
    depths = rng.lognormal(0, 0.5, (new.n_obs, 1))
    new.X = sp.csr_matrix(rng.poisson(depths * rng.lognormal(3, 1, new.n_vars) * 1.6**cohort.X))
    gf.tl.predict(new, clustered, align=True)
    assert accuracy(new) == 1
    assert gate.fetch(new, "fpsc", genes=["g0"]).max() < 10


def test_the_same_result_from_disk_and_dask(clustered, cohort, write_with_anndata, tmp_path, monkeypatch):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr(blocks, "MAX_BLOCK_ROWS", 64)
    new = on_another_platform(cohort)
    expected = gf.tl.replicate(new, clustered, n_jobs=1, copy=True)
    chunked = ad.AnnData(da.from_array(new.X, chunks=(70, 100)), var=new.var)
    new.X = sp.csr_matrix(new.X)
    backed = ad.read_h5ad(write_with_anndata(new, tmp_path / "new.h5ad"), backed="r")
    lazy = ad.experimental.read_lazy(write_with_anndata(new, tmp_path / "new.zarr"))
    reference = ad.experimental.read_lazy(write_with_anndata(clustered.copy(), tmp_path / "reference.zarr"))
    for stored in (chunked, backed, lazy):
        gf.tl.replicate(stored, reference, n_jobs=2)
        np.testing.assert_array_equal(stored.obsm["X_fpsc"], expected.obsm["X_fpsc"])
        np.testing.assert_array_equal(gf.get.replication(stored), gf.get.replication(expected))
    backed.file.close()


@pytest.mark.parametrize("align", [False, True])
@pytest.mark.parametrize("naming", ["versions", "their symbols", "our symbols"])
def test_genes_match_under_other_names(make_planted, cohort, naming, align):
    reference, new = make_planted(), cohort.copy()
    ids = pd.Index([f"ENSG{number:011}" for number in range(new.n_vars)], dtype=object)
    if naming == "versions":
        reference.var_names, new.var_names = ids + ".4", ids + ".12"
    else:
        renamed = new if naming == "their symbols" else reference
        renamed.var["Gene Symbol"], renamed.var_names = renamed.var_names.str.upper(), ids
    gf.tl.fpsc(reference, mask_var=np.arange(reference.n_vars) < 100)
    gf.tl.predict(new, reference, align=align)
    assert accuracy(new) == 1
    assert gf.get.genes(new)["gene"].isin(new.var_names).all()
    np.testing.assert_array_equal(new.varm["fpsc"], reference.varm["fpsc"])
    assert list(new.uns["fpsc"]["searched_genes"]) == list(new.var_names[:100])


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize("named_by_probe", [False, True])
def test_the_live_probe_stands_for_its_symbol(clustered, cohort, named_by_probe):
    dead = np.random.default_rng(0).normal(3, 0.1, cohort.shape)
    new = ad.AnnData(np.hstack([dead, on_another_platform(cohort).X]), obs=cohort.obs)
    new.var["symbol"] = [*cohort.var_names, *cohort.var_names]
    new.var_names = [f"{number}_at" for number in range(new.n_vars)] if named_by_probe else new.var["symbol"]
    gf.tl.predict(new, clustered, align=True)
    assert accuracy(new) == 1
    seen = gate.fetch(new, "fpsc", genes=["150_at" if named_by_probe else "g0"])
    assert np.corrcoef(seen[:, 0], cohort.X[:, 0])[0, 1] > 0.99


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x + 1,
        lambda x: x / np.log(2),
        lambda x: (x - x.mean(axis=0)) / x.std(axis=0),
        lambda x: x + np.random.default_rng(0).normal(size=x.shape[1]),
    ],
)
def test_another_scale_is_told_to_align(clustered, cohort, change):
    with pytest.warns(UserWarning, match="align=True"):
        gf.tl.predict(ad.AnnData(change(cohort.X), var=cohort.var), clustered)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_samples", [1, 12, 40])
def test_one_class_of_the_same_cohort_gets_no_warning(clustered, cohort, n_samples):
    for label in "012":
        assert accuracy(gf.tl.predict(mostly(cohort, label, 1)[:n_samples], clustered, copy=True)) == 1


def test_a_single_sample_is_assigned_or_told_why_not(clustered, cohort):
    with pytest.warns(UserWarning, match="used as they are"):
        assert accuracy(gf.tl.predict(cohort[:1], clustered, align=True, copy=True)) == 1
    alone = on_another_platform(cohort[:1])
    with pytest.raises(ValueError, match=r"takes 8 samples.*Add other samples"):
        gf.tl.predict(alone, clustered, align=True)
    assert "fpsc" not in alone.uns


def test_centred_genes_hide_the_mix(clustered, cohort):
    new = cohort.copy()
    new.X -= np.median(new.X, axis=0)
    with pytest.warns(UserWarning, match="same mix of classes"):
        gf.tl.predict(new, clustered, align=True)
    assert accuracy(new) == 1


def test_missing_and_constant_genes(clustered, cohort):
    new = on_another_platform(cohort)[:, 2:].copy()
    new.X[np.random.default_rng(0).random(new.shape) < 0.1] = np.nan
    new.X[:, 15], new.X[:, 30] = 0, np.nan
    with pytest.warns(UserWarning, match="lacks 2 of"):
        gf.tl.predict(new, clustered, align=True)
    assert accuracy(new) == 1
    assert np.isnan(gate.fetch(new, "fpsc", genes=["g0"])).all()


def test_absent_genes_are_estimated_so_that_grades_keep_their_strength(clustered, cohort):
    whole = gf.tl.predict(cohort, clustered, copy=True)
    panel = on_another_platform(cohort)[:, ::4].copy()
    panel.X[0] = np.nan
    with pytest.warns(UserWarning, match="estimated from the others"):
        gf.tl.predict(panel, clustered, align=True)
    assert np.abs(panel.obsm["X_fpsc"] - whole.obsm["X_fpsc"])[1:].mean() < 0.03
    assert panel.obs["fpsc"].iloc[0] == "unassigned"


def test_the_references_matrix_is_not_needed(clustered, cohort):
    new = on_another_platform(mostly(cohort, "2", 0.9))
    gf.tl.predict(new, ad.AnnData(obs=clustered.obs, uns=clustered.uns), align=True)
    assert accuracy(new) == 1


@pytest.mark.parametrize("key", ["fpsc", "paper"])
def test_a_result_without_a_sketch(key):
    old = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_1.h5ad")
    new = on_another_platform(ad.AnnData(old.X, var=old.var), offsets=1)
    gf.tl.predict(new, old, key=key, align=True)
    assert np.mean(new.obsm[key] == old.obsm[key]) > 0.95
    old.X = old.X * 3 + 1  # no longer the matrix that the model came from
    with pytest.warns(UserWarning, match="same mix of classes"):
        gf.tl.predict(new, old, key=key, align=True)
    assert np.mean(new.obsm[key] == old.obsm[key]) > 0.95
