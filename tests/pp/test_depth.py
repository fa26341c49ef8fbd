"""Depth and composition make no groups, whatever form the counts come in."""

import anndata as ad
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf
from genefpsc.matrix.gate import fetch, open_matrix
from genefpsc.pp.new_samples import recipe_for_new

QUICK = {"n_subspaces": 300}
TYPES = np.arange(36) % 3


def rates(types, level, n_genes=300):
    usual = np.tile(np.random.default_rng(0).lognormal(level, 1.2, n_genes), (len(types), 1))
    return usual * np.where(types[:, None] == np.arange(n_genes) // 25, 6, 1)


def bulk(spread=0.5):
    rng = np.random.default_rng(1)
    depths = rng.lognormal(0, spread, (36, 1))
    return rng.poisson(rates(TYPES, 4.5) * depths * rng.gamma(15, 1 / 15, (36, 300))), depths


def cells(n=150, level=-0.7):
    rng = np.random.default_rng(2)
    return rng.poisson(rates(np.arange(n) % 3, level) * rng.lognormal(0, 0.4, (n, 1)))


def prepared(x, **uns):
    adata = ad.AnnData(x.copy(), uns=uns)
    adata.var_names = [f"ENSG{number:011}" for number in range(adata.n_vars)]
    gf.pp.prepare(adata)
    return adata


def kind(adata):
    return adata.uns["genefpsc_prepare"]["values"]


def test_bulk_sizes_are_those_of_deseq2():
    x = bulk()[0] + 5
    factors = np.median(x / np.exp(np.log(x).mean(axis=0)), axis=1)
    unit = np.expm1(prepared(x).X) * factors[:, None] / x
    np.testing.assert_allclose(unit, unit[0, 0], rtol=1e-4)
    np.testing.assert_array_equal(prepared(sp.csr_matrix(x)).X.toarray(), prepared(x).X)


def test_dominant_genes_leave_the_others_in_place():
    x = bulk()[0]
    dominant = np.where(np.arange(36) < 18, 0, 3 * x.sum(axis=1))[:, None]
    shift = prepared(np.hstack([x, dominant])).X[:, :300] - prepared(x).X
    assert abs(shift[:18].mean() - shift[18:].mean()) < 0.01  # by totals, it would be ln 4


@pytest.mark.parametrize("extra", ["constant", "spike-ins", "barely expressed"])
def test_genes_that_would_show_the_depth_are_left_out(extra):
    (x, depths), rng = bulk(), np.random.default_rng(3)
    added = {
        "constant": np.full((36, 10), 7),
        "spike-ins": rng.poisson(400, (36, 20)),
        "barely expressed": rng.poisson(0.6 * depths, (36, 2000)),
    }[extra]
    adata = prepared(np.hstack([x, added]))
    informative = adata.var["genefpsc_informative"].to_numpy()
    assert informative[:300].mean() > 0.95
    assert not informative[300:].any()
    gf.tl.fpsc(adata, **QUICK)
    assert adjusted_rand_score(TYPES, adata.obs["fpsc"]) == 1
    assert open_matrix(adata, mask_var=None).matrix.shape == adata.shape
    gf.pp.prepare(adata, values="logged")
    assert not any(name.startswith("genefpsc") for name in (*adata.var, *adata.varm, *adata.obsm))


def test_a_failed_library_and_missing_values_spoil_no_other_sample():
    x = bulk()[0][:6].astype(float)
    x[0], x[0, :3], x[1, :20] = 0, 1, np.nan
    adata = prepared(x)
    assert "baseline" in adata.uns["genefpsc_prepare"]["recipe"]
    np.testing.assert_array_equal(np.isfinite(adata.X), ~np.isnan(x))


@pytest.mark.parametrize("names", ["same", "versioned", "renamed after prepare"])
def test_one_new_bulk_sample_is_normalised_as_in_the_reference(tmp_path, names):
    x = bulk()[0]
    reference = prepared(x)
    if names == "renamed after prepare":
        reference.var_names = [f"symbol{number}" for number in range(300)]
    gf.tl.fpsc(reference, **QUICK)
    gf.write(reference, tmp_path / "reference.h5ad")
    new = ad.AnnData(x[4:5, ::-1].copy())
    new.var_names = reference.var_names[::-1] + (".2" if names == "versioned" else "")
    np.testing.assert_array_equal(recipe_for_new(new, reference)(new.X)[0, ::-1], reference.X[4])
    gf.tl.predict(new, gf.read(tmp_path / "reference.h5ad"))
    assert new.obs["fpsc"].iloc[0] == reference.obs["fpsc"].iloc[4]
    np.testing.assert_array_equal(fetch(new, "fpsc")[0, ::-1], reference.X[4])
    gf.pp.prepare(new)
    np.testing.assert_array_equal(fetch(new, "fpsc")[0, ::-1], reference.X[4])


def test_an_older_bulk_recipe_still_scales_by_totals():
    x = bulk()[0]
    reference = ad.AnnData(x.copy())
    recipe = {"target_sum": 1e4, "floor": 0.0, "offset": 1.0, "base": np.e}
    reference.uns["genefpsc_prepare"] = {"values": "counts", "deferred": False, "recipe": recipe}
    values = recipe_for_new(ad.AnnData(x.copy()), reference)(x)
    np.testing.assert_allclose(np.expm1(values).sum(axis=1), 1e4, rtol=1e-4)


@pytest.mark.parametrize("x", [bulk()[0], sp.csr_matrix(cells())], ids=["bulk", "cells"])
@pytest.mark.parametrize("storage", ["h5ad", "zarr", "dask"])
def test_choosing_genes_after_a_deferred_prepare_keeps_the_sizes(tmp_path, x, storage):
    chosen = np.s_[3:30, 10:60]
    expected = prepared(x)[chosen].to_df().to_numpy()
    if storage == "dask":
        adata = ad.AnnData(da.from_array(x, chunks=(16, 300), asarray=False))
    else:
        gf.write(ad.AnnData(x), tmp_path / f"raw.{storage}")
        adata = gf.read(tmp_path / f"raw.{storage}", backed=True)
    gf.pp.prepare(adata)
    part = adata[chosen].copy() if storage == "dask" else adata[chosen].to_memory()
    streamed = open_matrix(part).matrix.take(np.arange(27))
    np.testing.assert_array_equal(sp.csr_matrix(streamed).toarray(), expected)
    gf.write(adata[chosen], tmp_path / "part.h5ad")
    for done in (gf.read(tmp_path / "part.h5ad"), gf.pp.prepare(part.to_memory(), copy=True)):
        np.testing.assert_array_equal(done.to_df(), expected)
        assert not done.obsm


def corrected(x):
    return x * np.random.default_rng(4).uniform(0.85, 1, x.shape)


@pytest.mark.parametrize(
    "x",
    [
        corrected(cells()),
        corrected(cells(60)),
        corrected(cells(level=-2.5).clip(max=12)),
        cells(level=-3) + 0.5 * (cells(level=-6) > 0),
        corrected(bulk()[0]),
        corrected(np.hstack([300 * bulk(spread=0.05)[0], cells(36)])),
    ],
    ids=["ambient", "few cells", "shallow cells", "split molecules", "length-scaled", "reads of even depth"],
)
def test_fractional_counts_are_counts(x):
    adata = prepared(x, log1p={"base": None})
    assert kind(adata) == kind(prepared(sp.csr_matrix(x))) == "counts"
    assert kind(prepared(adata.X)) == "logged"


def test_a_stale_mark_does_not_keep_tpm_unlogged():
    x = bulk()[0]
    tpm = x / x.sum(axis=1, keepdims=True) * 1e6
    adata = prepared(tpm, log1p={"base": None})
    np.testing.assert_allclose(adata.X, np.log2(1 + tpm), rtol=1e-5)
    adata.X = adata.layers["original"].copy()
    gf.pp.prepare(adata)
    np.testing.assert_allclose(adata.X, np.log2(1 + tpm), rtol=1e-5)
    assert kind(prepared(np.random.default_rng(5).lognormal(0, 0.5, (40, 300)), log1p={})) == "logged"


@pytest.mark.parametrize(
    ("x", "warns"),
    [
        (corrected(bulk()[0]) * 1e6, True),
        (np.log1p(cells()), True),
        (np.log2(1 + cells(level=-2)), True),
        (corrected(bulk(spread=0.05)[0]) * 1e6, False),
        (prepared(cells()).X, False),
        (cells(), False),
    ],
    ids=["uneven spectra", "logged but not scaled", "to base 2", "even spectra", "normalised", "counts"],
)
def test_totals_that_differ_and_stay_unscaled_get_a_warning(caplog, x, warns):
    summary = prepared(x).uns["genefpsc_prepare"]["summary"]
    assert ("totals differ" in summary) == warns
    assert any(record.levelname == "WARNING" for record in caplog.records) == warns


@pytest.mark.parametrize("decimals", [0, 2])
def test_mass_spectra_are_no_counts_even_when_rounded(decimals):
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(17, 1.5, 400) + rng.normal(0, 0.3, (20, 400))).round(decimals)
    values[rng.random(values.shape) < 0.14] = np.nan
    gf.pp.prepare(adata := ad.AnnData(values))
    assert adata.uns["genefpsc_prepare"]["values"] == "intensities"
