"""Values that are not what they first seem: codes for failures, logarithms of counts, and betas."""

import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import expit

import genefpsc as gf
from genefpsc.pp.new_samples import recipe_for_new


def prepared(x, **options):
    return gf.pp.prepare(ad.AnnData(x.astype(np.float32)), copy=True, **options)


def summary(adata):
    return adata.uns["genefpsc_prepare"]["summary"]


@pytest.mark.parametrize("code", [999, 99, -9999, 999.5])
@pytest.mark.parametrize("share", [0.001, 0.08, 0.6])
def test_failed_wells_become_missing(code, share):
    rng = np.random.default_rng(0)
    cycles, failed = rng.uniform(13, 31, (120, 48)), rng.random((120, 48)) < share
    coded = np.where(failed, code, cycles)
    adata = prepared(coded)
    np.testing.assert_allclose(adata.X, np.where(failed, np.nan, cycles), rtol=1e-6)
    assert f"{code} lies far from all others" in summary(adata)
    np.testing.assert_array_equal(recipe_for_new(ad.AnnData(coded), adata)(coded), adata.X)
    as_asked = prepared(coded, values="logged")
    assert (code in as_asked.X, "If it marks a failure" in summary(as_asked)) == (True, True)


def test_a_count_of_99_is_no_code():
    counts = np.random.default_rng(0).geometric(0.4, (50, 200)) - 1
    counts[3, 4] = 99
    assert np.isfinite(prepared(counts).X).all()


@pytest.mark.parametrize("base", [2, np.e, 10])
def test_logged_counts_that_keep_their_depth(base):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(6, 2, 400)) * np.geomspace(1, 6, 18)[:, None])
    logs = (np.log1p(counts) / np.log(base)).round(4)
    assert "totals differ 5." in summary(prepared(logs))
    expected = prepared(counts)
    undone = prepared(logs, values="counts")
    np.testing.assert_allclose(undone.X, expected.X, atol=0.01)
    for reference in (expected, undone):
        for new in (counts, logs):
            np.testing.assert_allclose(recipe_for_new(ad.AnnData(new), reference)(new), expected.X, atol=0.01)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_betas_become_m_values(form):
    rng = np.random.default_rng(0)
    logits = rng.choice([-2.5, 0, 2.5], 300) + rng.normal(0, 0.5, (40, 300))
    adata = prepared(form(expit(logits)))
    np.testing.assert_allclose(adata.X, logits / np.log(2), atol=1e-3)
    assert "methylation betas" in summary(prepared(form(rng.beta(0.5, 0.5, (40, 300)))))
    assert np.isfinite(prepared(expit(logits).round(1), values="betas").X).all()
    with pytest.raises(ValueError, match="outside 0 to 1"):
        prepared(logits, values="betas")


def test_other_values_from_0_to_1_are_no_betas():
    rng = np.random.default_rng(0)
    levels = rng.normal(0, 5, 300) + rng.normal(0, 1, (40, 300))
    rescaled = (levels - levels.min(axis=1, keepdims=True)) / np.ptp(levels, axis=1, keepdims=True)
    for x in (rng.random((40, 300)), rng.dirichlet(np.ones(300), 40), rescaled):
        np.testing.assert_array_equal(prepared(x).X, x.astype(np.float32))


def test_wells_at_the_last_cycle_are_no_tail():
    rng = np.random.default_rng(0)
    cycles = np.where(rng.random((60, 96)) < 0.08, 40, rng.normal(24, 2, (60, 96))).astype(np.float32)
    np.testing.assert_array_equal(prepared(cycles).X, cycles)


@pytest.mark.parametrize("deepest", [1, 15])
def test_depth_is_seen_in_logarithms_of_estimated_counts(deepest):
    rng = np.random.default_rng(0)
    means = np.geomspace(1, deepest, 24)[:, None] * rng.lognormal(4, 2, 200)
    logs = np.log2(rng.poisson(means) * rng.uniform(0.8, 1.2, means.shape) + 1)
    assert ("may reflect depth" in summary(prepared(logs))) == (deepest > 1)
