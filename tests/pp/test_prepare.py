import anndata as ad
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.matrix.recipe import pending_recipe, stored_recipe
from genefpsc.pp.new_samples import recipe_for_new

rng = np.random.default_rng(0)
SHAPE = (40, 300)
COUNTS = rng.poisson(rng.lognormal(0, 1.5, 300) * rng.uniform(0.5, 2, (40, 1)))
INTENSITIES = rng.lognormal(5, 1.5, SHAPE)
TPM = INTENSITIES * (rng.random(SHAPE) < 0.6)
RATIOS = rng.lognormal(0, 0.5, SHAPE)


def cytometry(noise, bright):
    """Three types of 100 cells, each bright in a third of 24 markers."""
    own = np.random.default_rng(1)
    positive = np.arange(300)[:, None] % 3 == np.arange(24) % 3
    signal = positive * own.lognormal(np.log(bright), 0.8, positive.shape)
    return signal + own.normal(0, noise, positive.shape)


def panel(mean):
    own = np.random.default_rng(2)
    return own.poisson(mean * own.lognormal(0, 1, 150) * own.gamma(0.5, 2, (200, 150)))


FLOW = cytometry(noise=45, bright=8000)
IONS = np.rint(cytometry(noise=0.7, bright=150)).clip(0)
JITTER = np.random.default_rng(3).random(IONS.shape)
VOLUMES = np.random.default_rng(4).uniform(0.8, 1.25, (200, 1))
DEPTHS = np.geomspace(0.4, 2.5, 40)[:, None]
BULK = np.random.default_rng(5).lognormal(np.linspace(2, 8, 300), 0.3, SHAPE)
KINDS = {
    "counts": {
        "single cells": COUNTS,
        "bulk": rng.negative_binomial(2, 0.002, SHAPE),
        "without zeros": rng.poisson(50, SHAPE),
        "a handful": np.arange(2, 62).reshape(5, 12) ** 2,
        "estimated": COUNTS * 30 + (COUNTS > 2) * rng.random(SHAPE),
        "length-scaled": BULK * DEPTHS,
        "panel": panel(1),
        "per volume": panel(1) / VOLUMES,
        "per volume, and low": panel(1) * 25 / panel(1).max() / VOLUMES.clip(1),
    },
    "cytometry": {
        "flow": FLOW,
        "flow with a wild cell": np.vstack([FLOW, np.full(24, -2e5)]),
        "mass": IONS - JITTER,
        "mass with true zeros": (IONS - JITTER).clip(0),
    },
    "intensities": {
        "raw": INTENSITIES,
        "rounded and clipped": np.clip(INTENSITIES, 20, 16000).round(),
        "background subtracted": (INTENSITIES + rng.normal(0, 60, SHAPE)).round(),
        "tpm": TPM,
        "of even depth": BULK,
        "led by one gene": np.hstack([BULK, 1e6 * DEPTHS]),
        "clipped, of uneven brightness": (BULK * DEPTHS).clip(20),
        "mass spectra": 1e6 * BULK * DEPTHS,
        "few genes of a cohort": FLOW[:40] + 20,
    },
    "ratios": {"two colours": RATIOS},
    "logged": {
        "log2 intensities": np.log2(INTENSITIES),
        "log2 tpm": np.log2(TPM + 1),
        "log counts": np.log1p(COUNTS),
        "scaled": rng.standard_t(3, SHAPE),
        "logged panel": np.log2(1 + panel(1) / VOLUMES),
        "scaled markers": (FLOW - FLOW.mean(axis=0)) / FLOW.std(axis=0),
        "points around zero": np.random.default_rng(6).normal(50, 100, (300, 10)),
        "shares": rng.beta(0.5, 3, SHAPE),
        "points": rng.uniform(0, 1000, (200, 20)),
        "whole points": rng.integers(0, 100, (200, 5)),
        "flags": rng.integers(0, 2, SHAPE),
        "zeros": np.zeros(SHAPE),
        "constant": np.full(SHAPE, 100.5),
    },
}


def prepared(x, **options):
    adata = ad.AnnData(x.copy())
    gf.pp.prepare(adata, **options)
    return adata


def record(adata):
    return adata.uns["genefpsc_prepare"]


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in KINDS for name in KINDS[kind]])
def test_verdict_original_and_second_call(kind, name):
    x = KINDS[kind][name]
    adata = prepared(x)
    assert record(adata)["values"] == record(prepared(sp.csr_matrix(x)))["values"] == kind
    np.testing.assert_array_equal(adata.X if kind == "logged" else adata.layers[record(adata)["layer"]], x)
    once, said = adata.X.copy(), dict(record(adata))
    gf.pp.prepare(adata)
    np.testing.assert_array_equal(adata.X, once)
    assert record(adata) == said
    assert record(prepared(once))["values"] == "logged"


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix, sp.csc_matrix, sp.csr_array])
def test_counts_are_normalised_as_scanpy_does(form):
    totals = COUNTS.sum(axis=1, keepdims=True)
    adata = prepared(form(COUNTS))
    assert sp.issparse(adata.X) == (form is not np.array)
    np.testing.assert_allclose(adata.to_df(), np.log1p(COUNTS / totals * np.median(totals)), rtol=1e-5)


def test_the_other_recipes():
    np.testing.assert_allclose(prepared(TPM).X, np.log2(TPM + 1), rtol=1e-5)
    np.testing.assert_allclose(prepared(RATIOS).X, np.log2(RATIOS), atol=1e-5)
    rounded = np.where(RATIOS < 0.3, 0, RATIOS)
    np.testing.assert_allclose(prepared(rounded, values="ratios").X, np.log2(rounded + 1), rtol=1e-5)
    x = KINDS["intensities"]["background subtracted"]
    adata = prepared(x)
    floor = record(adata)["recipe"]["floor"]
    assert 10 < floor < 60
    np.testing.assert_allclose(adata.X, np.log2(np.maximum(x, floor)), rtol=1e-5)
    assert sp.issparse(prepared(sp.csr_matrix(x)).X)


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
def test_missing_values_and_empty_samples(form):
    x = COUNTS.astype(float)
    x[0, 0], x[1] = np.nan, 0
    result = prepared(form(x)).to_df().to_numpy()
    np.testing.assert_array_equal(np.isnan(result), np.isnan(x))
    assert not result[1].any()


def test_an_override_starts_from_the_original():
    adata = prepared(COUNTS)
    gf.pp.prepare(adata, values="intensities")
    np.testing.assert_allclose(adata.X, np.log2(COUNTS + 1), rtol=1e-5)
    gf.pp.prepare(adata, values="logged")
    gf.pp.prepare(adata)
    np.testing.assert_array_equal(adata.X, COUNTS)
    assert not {"counts", "original"} & set(adata.layers)
    assert "log1p" not in adata.uns


def test_counts_that_were_put_back_are_prepared_again():
    adata = prepared(COUNTS)
    adata.X = adata.layers["counts"].copy()
    gf.pp.prepare(adata)
    np.testing.assert_array_equal(adata.X, prepared(COUNTS).X)


def test_copies_views_and_existing_layers_are_left_alone():
    adata = ad.AnnData(COUNTS.copy(), layers={"counts": 2 * COUNTS})
    copy, view = gf.pp.prepare(adata, copy=True), adata[:20]
    gf.pp.prepare(view)
    np.testing.assert_array_equal(adata.X, COUNTS)
    np.testing.assert_array_equal(view.X, prepared(COUNTS[:20]).X)
    np.testing.assert_array_equal(copy.layers["counts"], 2 * COUNTS)
    np.testing.assert_array_equal(copy.layers["counts_1"], COUNTS)
    assert not adata.uns


def test_a_refused_call_changes_nothing():
    adata = ad.AnnData(COUNTS - 1)
    with pytest.raises(ValueError, match="negative"):
        gf.pp.prepare(adata, values="counts")
    with pytest.raises(ValueError, match="'ratios'"):
        gf.pp.prepare(adata, values="tpm")
    assert not adata.uns


def test_a_deferred_recipe_is_applied_once_in_memory():
    adata = prepared(da.from_array(COUNTS, chunks=(7, 100)))
    np.testing.assert_array_equal(pending_recipe(adata)(COUNTS[3:9]), prepared(COUNTS).X[3:9])
    adata = adata.to_memory()
    gf.pp.prepare(adata)
    np.testing.assert_array_equal(adata.X, prepared(COUNTS).X)
    assert pending_recipe(adata) is None


def test_new_samples_get_the_recipe_of_the_reference_once():
    reference = prepared(COUNTS)
    recipe = recipe_for_new(ad.AnnData(COUNTS[:3]), reference)
    np.testing.assert_array_equal(recipe(COUNTS[:3]), reference.X[:3])
    assert recipe_for_new(ad.AnnData(reference.X[:3]), reference) is None
    assert recipe_for_new(reference, reference) is None
    with pytest.warns(UserWarning, match="prepared on their own"):
        assert recipe_for_new(prepared(COUNTS[:3]), reference) is None


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
@pytest.mark.parametrize(
    ("name", "low", "high"), [("flow", 130, 170), ("mass", 5, 5), ("mass with true zeros", 5, 5)]
)
def test_the_cofactor_follows_the_noise(form, name, low, high):
    x = KINDS["cytometry"][name]
    adata = prepared(form(x))
    cofactor = record(adata)["recipe"]["cofactor"]
    assert low <= cofactor <= high
    assert f"arcsinh(x / {cofactor:g})" in record(adata)["summary"]
    assert sp.issparse(adata.X) == (form is not np.array)
    assert "log1p" not in adata.uns
    np.testing.assert_allclose(adata.to_df(), np.arcsinh(x / cofactor), rtol=1e-5)


def test_cytometry_on_disk_is_written_as_it_is_prepared_in_memory(tmp_path):
    ad.AnnData(FLOW).write_h5ad(tmp_path / "raw.h5ad")
    adata = gf.read(tmp_path / "raw.h5ad", backed=True)
    gf.pp.prepare(adata)
    assert record(adata)["deferred"]
    gf.write(adata, tmp_path / "prepared.h5ad")
    back = gf.pp.prepare(gf.read(tmp_path / "prepared.h5ad"), copy=True)
    np.testing.assert_array_equal(back.X, prepared(FLOW).X)


def test_a_few_new_cells_get_the_cofactor_of_the_reference():
    x = KINDS["cytometry"]["mass"]
    reference = prepared(x)
    np.testing.assert_array_equal(recipe_for_new(ad.AnnData(x[:3]), reference)(x[:3]), reference.X[:3])
    assert recipe_for_new(ad.AnnData(reference.X[:3]), reference) is None


def test_a_recipe_from_before_the_cofactor_gives_the_same_values():
    adata = prepared(COUNTS)
    del record(adata)["recipe"]["cofactor"]
    np.testing.assert_array_equal(stored_recipe(adata)(COUNTS), adata.X)
