import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy import stats

import genefpsc as gf
from genefpsc.matrix import blocks


@pytest.fixture
def adata(clustered):
    return clustered.copy()


def make_cells(seed=0, n_donors=10, n_genes=200):
    """Counts of two types. In the sick donors, the first 20 genes are doubled in type T."""
    rng = np.random.default_rng(seed)
    donors = np.repeat(np.arange(n_donors), 130)
    is_t, is_sick = rng.random(len(donors)) < 0.6, donors % 2 == 1
    rates = np.append(np.full(20, 0.5), rng.lognormal(-1, 1, n_genes - 20))
    rates = rates * rng.lognormal(0, 0.1, (n_donors, n_genes))[donors]
    rates[is_t, -10:] *= 4
    rates[is_t & is_sick, :20] *= 2
    obs = {
        "donor": [f"D{i}" for i in donors],
        "kind": np.where(is_t, "T", "B"),
        "condition": np.where(is_sick, "sick", "well"),
    }
    cells = ad.AnnData(sp.csr_matrix(rng.poisson(rates), dtype=np.float32))
    cells.obs = cells.obs.assign(**obs)
    return cells


def found(adata, *arguments, **options):
    gf.tl.markers(adata, *arguments, **options)
    return gf.get.markers(adata)


BY_DONOR = {"within": "kind", "reference": "well", "subject_key": "donor"}


@pytest.mark.parametrize("reference", [None, "0"])
def test_effects_are_those_of_the_measured_values(make_planted, reference):
    adata = make_planted()
    adata.X = adata.X.round(1)
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.2] = np.nan
    table = found(adata, "truth", reference=reference).query("group == '1'")
    assert set(table["gene"][: 15 if reference is None else 30]) >= {f"g{i}" for i in range(15, 30)}
    inside, outside = (
        adata[rows, table["gene"]].X
        for rows in (
            adata.obs["truth"] == "1",
            adata.obs["truth"].isin([reference] if reference else ["0", "2"]),
        )
    )
    n_in, n_out = np.isfinite(inside).sum(axis=0), np.isfinite(outside).sum(axis=0)
    expected = {
        "log2_fold_change": np.nanmean(inside, axis=0) - np.nanmean(outside, axis=0),
        "auc": stats.mannwhitneyu(inside, outside, nan_policy="omit").statistic / n_in / n_out,
        "mean_in": np.nanmean(inside, axis=0),
        "share_out": (outside > 0).sum(axis=0) / n_out,
        "n_in": n_in,
        "n_out": n_out,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, atol=1e-5, err_msg=name)


def test_a_gene_measured_in_two_members_does_not_lead(adata):
    members = np.flatnonzero(adata.obs["truth"] == "2")
    adata.X[members, -1] = [50, 50, *[np.nan] * (len(members) - 2)]
    for test in (False, True):
        table = found(adata, "truth", test=test).query("group == '2'").set_index("gene")
        assert "g149" not in table.index[:15]
        assert (table.loc["g149", "n_in"], table.loc["g149", "auc"]) == (2, 1)


def test_the_auc_of_many_cells_is_close():
    cells = gf.pp.prepare(make_cells(), copy=True)
    table = found(cells, "kind").query("group == 'T'")
    sides = [cells[cells.obs["kind"] == kind, table["gene"]].X.toarray() for kind in "TB"]
    exact = stats.mannwhitneyu(*sides).statistic / len(sides[0]) / len(sides[1])
    np.testing.assert_allclose(table["auc"], exact, atol=0.005)


@pytest.mark.parametrize("form", ["counts", "prepared", "logged alone"])
def test_a_change_in_one_type_is_found_there_at_its_size(form):
    cells = make_cells()
    if form != "counts":
        gf.pp.prepare(cells)
    if form == "logged alone":
        cells = ad.AnnData(cells.X, cells.obs)
    table = found(cells, "condition", **BY_DONOR)
    is_planted = (table["within"] == "T") & (table["gene"].astype(int) < 20)
    assert (table["fdr"][is_planted] < 0.05).sum() >= 18
    assert (table["fdr"][~is_planted] < 0.05).sum() <= 5
    assert table["log2_fold_change"][is_planted].mean() == pytest.approx(1, abs=0.12)
    assert set(table["n_subjects"]) == {10}


def test_cells_are_not_taken_for_replicates(caplog):
    cells = make_cells(n_donors=2)
    assert found(cells, "condition")["p_value"].isna().all()
    assert "Pass subject_key, such as 'donor'" in caplog.text
    table = found(cells, "condition", **BY_DONOR)
    assert table["p_value"].isna().all()
    assert table["log2_fold_change"].notna().all()
    assert "too few subjects" in table.attrs["note"]


def test_clusters_found_in_the_same_values_get_no_p_values(adata):
    gf.tl.cut(adata, 2, key_added="coarse")
    adata.obs["leiden"] = adata.obs["mine"] = adata.obs["condition"] = adata.obs["truth"].map("c{}".format)
    adata.uns["mine"] = {"params": {"resolution": 1.0}}
    for groupby in (None, "coarse", "leiden", "mine"):
        table = found(adata, groupby)
        assert table["p_value"].isna().all()
        assert table["fdr"].isna().all()
        assert "same values" in table.attrs["note"]
    assert found(adata, "condition")["p_value"].notna().all()
    assert found(adata, "leiden", test=True)["p_value"].notna().all()


def test_a_treatment_that_sorts_the_cells_as_the_clusters_do_is_still_tested():
    cells = gf.pp.prepare(make_cells(), copy=True)
    cells.obs["leiden"] = cells.obs["treatment"] = cells.obs["kind"]
    assert found(cells, "kind", subject_key="donor")["p_value"].isna().all()
    assert (found(cells, "treatment", subject_key="donor")["fdr"] < 0.05).any()


def test_all_genes_are_compared_after_scanpy_has_subset_and_scaled():
    cells = gf.pp.prepare(make_cells(n_donors=4), copy=True)
    expected = found(cells, "kind")
    cells.var["highly_variable"] = np.arange(cells.n_vars) < 30
    pd.testing.assert_frame_equal(found(cells, "kind"), expected)
    cells.raw = cells
    scaled = cells[:, :30].copy()
    scaled.X = stats.zscore(scaled.X.toarray())
    scaled.var = scaled.var.assign(mean=0.0, std=1.0)
    pd.testing.assert_frame_equal(found(scaled, "kind"), expected)
    assert found(scaled, "kind", use_raw=False)["log2_fold_change"].isna().all()


@pytest.mark.parametrize("is_prepared", [False, True])
def test_each_kind_of_features_is_compared_on_its_own_scale(is_prepared):
    cells = make_cells()
    protein = ad.AnnData(np.random.default_rng(0).normal(size=(cells.n_obs, 12)), cells.obs[[]])
    protein.var_names = [f"p{i}" for i in range(12)]
    protein.X[cells.obs["condition"] == "sick", 0] += 1
    both = gf.pp.combine({"protein": protein[(cells.obs["donor"] != "D0").to_numpy()].copy(), "rna": cells})
    table = found(gf.pp.prepare(both, copy=True) if is_prepared else both, "condition", **BY_DONOR)
    table, alone = (
        own.set_index(["within", "gene"]) for own in (table, found(cells, "condition", **BY_DONOR))
    )
    for name in ("log2_fold_change", "p_value"):
        np.testing.assert_allclose(table[name][alone.index], alone[name], rtol=1e-3, atol=1e-5)
    assert table.loc[("T", "p0"), "fdr"] < 0.05
    assert table.loc[("T", "p0"), "n_subjects"] == 9


@pytest.mark.parametrize("storage", ["dense", "disk", "dask"])
def test_the_storage_changes_nothing(storage, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_BLOCK_ROWS", 300)
    cells = make_cells()
    expected = found(gf.pp.prepare(cells, copy=True), "condition", **BY_DONOR, n_jobs=1)
    if storage == "disk":
        gf.write(cells, tmp_path / "cells.h5ad")
        cells = ad.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    else:
        values = cells.X.toarray()
        values = pytest.importorskip("dask.array").from_array(values, 500) if storage == "dask" else values
        cells = ad.AnnData(values, cells.obs)
    gf.pp.prepare(cells)
    pd.testing.assert_frame_equal(found(cells, "condition", **BY_DONOR, n_jobs=2), expected, check_exact=True)


@pytest.mark.parametrize("name", ["out.h5ad", "out.zarr"])
def test_the_table_survives_a_file(adata, tmp_path, name):
    adata.obs["half"] = pd.array([True, False, None] * 40, "boolean")
    expected = found(adata, "truth", within="half")
    gf.write(adata, tmp_path / name)
    pd.testing.assert_frame_equal(gf.get.markers(gf.read(tmp_path / name)), expected)


def test_the_table_follows_new_names_and_tells_of_a_new_cut(adata, caplog):
    genes = found(adata).query("group == '1'")["gene"]
    gf.tl.rename(adata, {"1": "basal"})
    assert list(gf.get.markers(adata, "basal")["gene"]) == list(genes)
    gf.tl.cut(adata, 3)
    gf.tl.markers(adata, "fpsc_cut")
    gf.tl.cut(adata, 2)
    assert "have changed" in gf.get.markers(adata).attrs["note"]


def test_a_label_that_the_cut_gives_to_other_samples_is_not_taken_silently(adata):
    gf.tl.cut(adata, 3)
    expected = gf.get.genes(adata, "1")
    adata.obs["fpsc_cut"] = adata.obs["fpsc_cut"].cat.rename_categories(["1", "0", "7"])
    with pytest.warns(UserWarning, match=r"not the '1' of obs\['fpsc_cut'\].*tl.markers"):
        pd.testing.assert_frame_equal(gf.get.genes(adata, "1"), expected)
    pd.testing.assert_frame_equal(gf.get.genes(adata, "B1"), expected)
    with pytest.raises(KeyError, match=r"tl\.markers"):
        gf.get.genes(adata, "7")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"groupby": "sex"}, KeyError, "no column 'sex'"),
        ({"groupby": ["truth"]}, TypeError, "one column"),
        ({"groupby": "age"}, ValueError, "names no groups"),
        ({"groupby": "site"}, ValueError, "does not vary"),
        ({"groupby": "truth", "within": "truth"}, ValueError, "does not vary within"),
        ({"reference": "well"}, KeyError, "It has: '0', '1', '2'"),
        ({"key": "other"}, KeyError, "Name a column"),
        ({"layer": "broken"}, ValueError, "infinite values: 'g3'"),
    ],
)
def test_mistakes_are_named_and_store_nothing(adata, options, error, message):
    adata.obs = adata.obs.assign(age=np.arange(120) / 2, site="here")
    adata.layers["broken"] = adata.X.copy()
    adata.layers["broken"][5, 3] = np.inf
    with pytest.raises(error, match=message):
        gf.tl.markers(adata, **options)
    with pytest.raises(KeyError, match=r"Run genefpsc\.tl\.markers"):
        gf.get.markers(adata)
