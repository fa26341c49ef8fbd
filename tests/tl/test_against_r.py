"""The stored output comes from r/make_references.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import genefpsc as gf


def stored(name):
    return pd.read_csv(Path(__file__).parent / "r" / f"{name}.csv", index_col=0)


def compared(values, groupby, **options):
    genes = stored("genes")
    adata = AnnData(values, obs=stored("samples"), var=genes[[]])
    gf.tl.markers(adata, groupby, reference=0, **options)
    return gf.get.markers(adata).set_index("gene").loc[genes.index], genes


def counts():
    return stored("genes")[stored("samples").index].to_numpy(np.float32).T


def test_paired_counts_agree_with_voom():
    ours, theirs = compared(counts(), "after", subject_key="donor")
    tested = theirs["voom_p"].notna()
    assert list(ours["p_value"].notna()) == list(tested)
    np.testing.assert_allclose(ours["log2_fold_change"][tested], theirs["voom_effect"][tested], atol=0.003)
    np.testing.assert_allclose(np.log10(ours["p_value"]), np.log10(theirs["voom_p"]), rtol=0.01, atol=0.01)


def test_logs_with_gaps_and_a_covariate_agree_with_limma_trend():
    logs = np.log2(counts() + 1)
    logs[np.arange(60) % 12, np.arange(60)] = np.nan
    ours, theirs = compared(logs, "sick", covariates=["age"])
    np.testing.assert_allclose(ours["log2_fold_change"], theirs["trend_effect"], atol=1e-4)
    np.testing.assert_allclose(ours["p_value"], theirs["trend_p"], rtol=1e-3)


@pytest.mark.parametrize("n_each", [1, 3])
def test_survival_agrees_with_coxph_and_survdiff_however_many_samples_a_patient_has(clustered, n_each):
    rows = np.repeat(np.arange(120), n_each)
    obs = stored("patients").reset_index(names="patient").iloc[rows]
    adata = AnnData(obs=obs.set_axis([f"s{i}" for i in range(len(obs))]), uns=clustered.copy().uns)
    options = {"survival": ("time", "event"), "groupby": "cluster", "subject_key": "patient"}
    expected = stored("survival")

    gf.tl.associate(adata, [], covariates=["age", "stage"], **options)
    ours = gf.get.associations(adata).set_index("bicluster")
    assert list(ours.index) == ["all", "a", "b", "c"]
    np.testing.assert_allclose(ours[expected.columns], expected.loc[ours.index], rtol=1e-4)
    gf.tl.associate(adata, [], **options)
    over_all = gf.get.associations(adata, "all")["p_value"].item()
    assert over_all == pytest.approx(expected.loc["unadjusted", "p_value"], rel=1e-4)
