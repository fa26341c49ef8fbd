import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy import stats
from statsmodels.stats.multitest import multipletests

import genefpsc as gf
from genefpsc.store.sample_traits import technical_kind


@pytest.fixture(scope="module")
def clustered(make_planted):
    adata = make_planted()
    gf.tl.fpsc(adata)
    return adata


@pytest.fixture
def adata(clustered):
    return clustered.copy()


def row(adata, trait, level=""):
    table = gf.get.associations(adata, "B0").set_index(["trait", "level"])
    return table.loc[(trait, level)]


def test_each_kind_of_trait_gets_its_test_without_the_missing_values(adata):
    rng, inside = np.random.default_rng(0), adata.obsm["fpsc"][:, 0]
    known = rng.random(adata.n_obs) < 0.8
    smoker = rng.random(adata.n_obs) < np.where(inside, 0.8, 0.3)
    age, days, died = rng.normal(50 + 5 * inside, 8), rng.exponential(9 - 6 * inside), rng.random(120) < 0.7
    adata.obs["smoker"] = np.where(known, np.where(smoker, "yes", "no"), None)
    adata.obs["age"], adata.obs["days"] = np.where(known, age, np.nan), days
    adata.obs["died"] = pd.Series(died, adata.obs_names, "boolean").where(known)
    gf.tl.associate(adata, survival=("days", "died"))

    sides = inside & known, ~inside & known
    counts = [[(smoker & side).sum(), (~smoker & side).sum()] for side in sides]
    censored = [stats.CensoredData.right_censored(days[side], ~died[side]) for side in sides]
    assert row(adata, "smoker", "yes")["p_value"] == pytest.approx(stats.fisher_exact(counts).pvalue)
    assert row(adata, "age")["p_value"] == pytest.approx(stats.mannwhitneyu(*(age[s] for s in sides)).pvalue)
    assert row(adata, "days")["p_value"] == pytest.approx(stats.logrank(*censored).pvalue)
    assert row(adata, "days")["effect"] > 1
    assert tuple(row(adata, "age")[["n_in", "n_out"]]) == tuple(side.sum() for side in sides)
    table = gf.get.associations(adata)
    assert set(table["trait"]) == {"truth", "smoker", "age", "days"}
    pooled = multipletests(table["p_value"], method="fdr_bh")[1]
    alone = table.groupby("trait")["p_value"].transform(lambda p: multipletests(p, method="fdr_bh")[1])
    assert table["fdr"].to_numpy() == pytest.approx(np.maximum(pooled, alone))
    assert (table["artefact"] == "").all()


def test_default_traits_skip_identifiers_constants_and_results(adata):
    numbers = np.arange(adata.n_obs)
    adata.obs = adata.obs.assign(
        name=adata.obs_names,
        site="here",
        empty=np.nan,
        fpsc_confidence=numbers / 120,
        weight=(numbers / 2).astype(str),
        treated=numbers % 2,
        plate=numbers % 3,
        visit=pd.Timestamp("2020-01-01") + pd.to_timedelta(numbers, "D"),
    )
    gf.tl.associate(adata)
    kinds = gf.get.associations(adata).groupby("trait")["kind"].first().to_dict()
    categorical = dict.fromkeys(["truth", "treated", "plate"], "categorical")
    assert kinds == categorical | {"weight": "numeric", "visit": "numeric"}


def test_a_bicluster_that_is_a_union_of_batches_is_called_out(adata, caplog):
    inside = adata.obsm["fpsc"][:, 0]
    adata.obs["batch"] = 2 * inside + np.arange(adata.n_obs) % 2
    with caplog.at_level(logging.INFO, "genefpsc"):
        gf.tl.associate(adata)
    assert set(gf.get.associations(adata, "B0").query("artefact == 'batch'")["trait"]) == {"batch"}
    assert "B0 may be only a batch effect: 'batch' explains 100%" in caplog.text
    assert "confounded" in caplog.text


def test_other_columns_can_be_named_technical(adata):
    adata.obs["operator"] = adata.obsm["fpsc"][:, 0]
    gf.tl.associate(adata, "truth", technical="operator")
    assert row(adata, "operator", "True")["artefact"] == "technical"


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_depth_is_worked_out_from_the_counts(adata, form):
    inside = adata.obsm["fpsc"][:, 0]
    counts = np.random.default_rng(0).poisson(np.where(inside, 1, 6)[:, None], adata.shape)
    adata.layers["counts"] = form(counts)
    columns = list(adata.obs)
    gf.tl.associate(adata)
    depth = row(adata, "total_counts")
    assert depth["artefact"] == "depth"
    assert depth["value_in"] == np.median(counts[inside].sum(axis=1))
    assert list(adata.obs) == columns


def test_detected_genes_stand_in_for_counts(adata):
    adata.X = sp.csr_matrix(np.maximum(adata.X - 1, 0))
    gf.tl.associate(adata)
    assert row(adata, "genes_detected")["value_in"] == np.median(adata.X.getnnz(1)[adata.obsm["fpsc"][:, 0]])


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (["total_counts", "nCount_RNA", "nFeature_RNA", "n_genes_by_counts", "lib.size", "nUMI"], "depth"),
        (["batch", "Batch_ID", "seqBatch", "plate1", "scan date"], "batch"),
        (["platelets", "tumour_depth", "pct_counts_mt", "age", "trunk"], ""),
    ],
)
def test_technical_names(names, kind):
    assert {technical_kind(name) for name in names} == {kind}


def test_a_split_is_compared_within_the_samples_that_were_split(adata):
    gf.tl.fpsc(adata, n_clusters=2, key_added="coarse")
    sizes = adata.obs.groupby("coarse", observed=True)["truth"].nunique()
    mixed = sizes.idxmax()
    gf.tl.fpsc(adata, restrict_to=("coarse", [mixed]))
    gf.tl.associate(adata, "truth", key="fpsc_R")
    table = gf.get.associations(adata, key="fpsc_R")
    totals = (table["n_in"] + table["n_out"]).to_numpy()
    assert (totals[0], totals[-1]) == ((adata.obs["coarse"] == mixed).sum(), adata.n_obs)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"traits": "sex"}, KeyError, "no column 'sex'"),
        ({"traits": "name"}, ValueError, "differs for every sample"),
        ({"survival": "days"}, ValueError, "two columns"),
        ({"survival": ("days", "status")}, ValueError, "holds '2'"),
        ({"survival": ("days", "name")}, ValueError, "needs numbers"),
        ({"survival": ("change", "status")}, ValueError, "negative"),
        ({"key": "other"}, KeyError, "no genefpsc result"),
    ],
)
def test_mistakes_are_named_and_store_nothing(adata, options, error, message):
    adata.obs = adata.obs.assign(name=adata.obs_names, days=5.0, change=-1.0, status=np.arange(120) % 2 + 1)
    with pytest.raises(error, match=message):
        gf.tl.associate(adata, **options)
    assert "associations" not in adata.uns["fpsc"]


@pytest.mark.parametrize("traits", [None, []])
def test_the_tools_tables_survive_a_file(adata, tmp_path, traits):
    gf.tl.fpsc(adata, method="paper", k=3, n_subspaces=200)
    gf.tl.associate(adata, traits)
    gf.tl.enrich(adata, {"all": list(adata.var_names)})
    gf.tl.stability(adata, n_resamples=2)
    gf.write(adata, tmp_path / "out.h5ad")
    back = ad.read_h5ad(tmp_path / "out.h5ad")
    for table in (gf.get.associations, gf.get.enrichment, gf.get.stability):
        pd.testing.assert_frame_equal(table(back), table(adata), check_index_type=False)
