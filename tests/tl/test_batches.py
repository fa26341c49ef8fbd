"""`batch_key`: groups are shared across batches."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

import genefpsc as gf

# Batches x types. The mixes differ, b lacks type 2, and only c has type 3.
MIXES = {"a": (70, 20, 30, 0), "b": (25, 85, 0, 0), "c": (25, 25, 45, 30)}
SHIFT = 4
QUICK = {"n_subspaces": 400}


def in_batches(adata, batches, spread=1.5, seed=1):
    """A copy in which each batch has an offset of its own in each gene."""
    adata, (codes, names) = adata.copy(), pd.factorize(np.asarray(batches))
    adata.X += np.random.default_rng(seed).normal(0, spread, (len(names), adata.n_vars))[codes]
    adata.obs["batch"] = pd.Categorical(np.asarray(batches).astype(str).astype(object))
    return adata


def fit(adata, batch_key="batch", **arguments):
    return gf.tl.fpsc(adata, batch_key=batch_key, **QUICK, **arguments, copy=True)


def agreement(adata):
    return adjusted_rand_score(adata.obs["truth"], adata.obs["fpsc"])


def notes(adata):
    return " ".join(adata.uns["fpsc"]["notes"])


@pytest.fixture(scope="module")
def study(make_types):
    counts = np.array(list(MIXES.values()))
    adata = make_types(counts.sum(axis=0), 160, shift=SHIFT, correlation=0.3)
    batches = np.empty(adata.n_obs, object)
    for number, own in enumerate(counts.T):
        batches[adata.obs["truth"] == str(number)] = np.repeat(list(MIXES), own)
    return in_batches(adata, batches)


@pytest.fixture(scope="module")
def found(study):
    return fit(study)


def test_types_are_shared_where_the_mixes_differ(study, found):
    assert agreement(found) > 0.95
    assert agreement(fit(study, None)) < 0.8
    assert "3 batches" in notes(found)


def test_each_bicluster_counts_its_batches(found, best_match):
    types = pd.DataFrame([best_match(found, found.obs["truth"] == name) for name in "0123"])
    assert (types["correlation"] > 0.95).all()
    assert set(types["kind"]) == {"group"}
    assert list(types["n_batches"]) == [3, 3, 2, 1]
    assert list(types["hint"]) == ["", "", "", "one batch"]


@pytest.mark.parametrize("number", [1, 3])
def test_effects_are_taken_within_batches(found, best_match, number):
    genes = gf.get.genes(found, best_match(found, found.obs["truth"] == str(number)).name)
    raised = genes[genes["direction"] == "up"]
    assert set(raised["gene"]) == set(found.var_names[20 * number : 20 * (number + 1)])
    # Offsets alone set the batches apart, so larger ones change no effect.
    farther = fit(in_batches(found, found.obs["batch"], spread=2, seed=2))
    again = gf.get.genes(farther, best_match(farther, found.obs["truth"] == str(number)).name)
    np.testing.assert_allclose(again.set_index("gene")["effect"][raised["gene"]], raised["effect"], atol=0.01)
    assert raised["effect"].mean() == pytest.approx(SHIFT, rel=0.15)


def test_the_matrix_is_unchanged(study):
    adata = study.copy()
    gf.tl.fpsc(adata, batch_key="batch", **QUICK)
    np.testing.assert_array_equal(adata.X, study.X, strict=True)
    assert set(adata.layers) == set(study.layers)


def test_a_known_trait_as_the_key_shows_what_is_left(make_types, best_match):
    adata = make_types((70, 50), markers=60, shift=5)
    hidden = np.random.default_rng(1).random(120) < 0.35
    adata.X[hidden, -15:] += 3
    adata = fit(adata, "truth")
    assert best_match(adata, hidden)["kind"] == "group"
    assert adjusted_rand_score(hidden, adata.obs["fpsc"]) > 0.9
    assert best_match(adata, adata.obs["truth"] == "0")["correlation"] < 0.4


def test_several_columns_are_their_combinations(study, found, assert_same_result):
    adata = study.copy()
    adata.obs["site"], adata.obs["run"] = adata.obs["batch"] == "a", (adata.obs["batch"] == "b").astype(int)
    adata = fit(adata, ["site", "run"])
    assert_same_result(adata, found)
    assert_same_result(gf.tl.predict(adata, adata, copy=True), found)


@pytest.mark.parametrize("storage", ["sparse", "disk", "dask"])
def test_storage_changes_nothing(study, found, write_with_anndata, assert_same_result, tmp_path, storage):
    if storage == "disk":
        adata = ad.read_h5ad(write_with_anndata(study, tmp_path / "study.h5ad"), backed="r")
    elif storage == "dask":
        values = pytest.importorskip("dask.array").from_array(study.X, chunks=(100, -1))
        adata = ad.AnnData(values, obs=study.obs.copy(), var=study.var.copy())
    else:
        adata = ad.AnnData(sp.csr_matrix(study.X), obs=study.obs.copy(), var=study.var.copy())
    gf.tl.fpsc(adata, batch_key="batch", **QUICK, n_jobs=2)
    adata.file.close()
    assert_same_result(adata, found)


def test_above_max_samples(study):
    assert agreement(fit(study, max_samples=180)) > 0.95


def test_a_thousand_batches_of_ten(make_types):
    adata = make_types((5000, 3000, 2000), 60, markers=15, shift=SHIFT, correlation=0)
    assert agreement(fit(in_batches(adata, np.arange(10_000) % 1000, 1), max_samples=2000)) > 0.9


def test_bulk_counts(make_counts):
    adata, rng = make_counts((12, 12), 600, markers=40, mean=300), np.random.default_rng(1)
    adata.obs["batch"] = np.arange(24) % 3
    adata.X = np.round(adata.X * rng.lognormal(0, 0.8, (3, 600))[adata.obs["batch"]])
    assert agreement(fit(gf.pp.prepare(adata, copy=True))) == 1


def test_a_batch_of_one_sample(study):
    adata = study.copy()
    adata.obs["batch"] = ["alone", *adata.obs["batch"][1:]]
    adata = fit(adata)
    assert agreement(adata) > 0.95
    assert "1 sample without another" in notes(adata)


def test_a_single_batch_changes_nothing(make_planted, assert_same_result):
    adata = make_planted()
    adata.obs["batch"] = "only"
    assert_same_result(fit(adata), fit(adata, None))
    assert "nothing was taken out" in notes(fit(adata))


def test_missing_values(study):
    adata = study.copy()
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.1] = np.nan
    adata.X[adata.obs["batch"] == "b", ::10] = np.nan  # genes that one platform lacks
    adata = fit(adata)
    assert agreement(adata) > 0.95
    assert np.isfinite(adata.obsm["X_fpsc"]).all()


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"batch_key": "with_gaps"}, ValueError, "no batch for 1 sample: .*s7"),
        ({"batch_key": "absent"}, (KeyError, ValueError), "absent"),
        ({"batch_key": "barcode"}, ValueError, "batch of its own"),
        ({"batch_key": []}, ValueError, "empty"),
        ({"batch_key": 3}, TypeError, "name of a column"),
        ({"batch_key": "batch", "method": "paper"}, ValueError, "default method"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(study, arguments, error, cause):
    adata = study.copy()
    adata.obs["with_gaps"] = adata.obs["batch"].mask(adata.obs_names == "s7")
    adata.obs["barcode"] = adata.obs_names
    with pytest.raises(error, match=cause):
        gf.tl.fpsc(adata, **arguments)
    assert "fpsc" not in adata.obs


def test_a_batch_that_coincides_with_a_group_is_told(make_types, found):
    adata = make_types((60, 60))
    adata.obs["disease"] = adata.obs.pop("truth")
    adata = fit(in_batches(adata, adata.obs["disease"]))
    assert "more than one level of 'disease'" in notes(adata).replace('"', "'")
    assert "more than one level" not in notes(found)


@pytest.mark.parametrize("n_batches", [2, 20])
def test_random_batches_do_no_harm(make_types, n_batches):
    adata = make_types((150, 70, 30, 12), shift=2.5)
    adata.obs["batch"] = np.random.default_rng(1).integers(n_batches, size=adata.n_obs)
    assert agreement(fit(adata)) >= agreement(fit(adata, None)) - 0.02


@pytest.mark.parametrize("n_batches", [2, 12])
def test_no_group_is_invented_in_one_population(make_types, n_batches):
    adata = fit(in_batches(make_types((240,), shift=0), np.arange(240) % n_batches))
    assert "group" not in set(gf.get.biclusters(adata)["kind"])
    assert set(gf.tl.cut(adata, copy=True).obs["fpsc_cut"]) == {"0"}


def test_no_group_is_invented_in_sparse_counts(make_counts):
    adata, rng = make_counts((400,), fold=1, mean=2), np.random.default_rng(1)
    adata.obs["batch"] = np.arange(400) % 3
    caught = rng.uniform(0.2, 1, (3, adata.n_vars))[adata.obs["batch"]]
    adata.X = rng.binomial(adata.X.astype(int), caught).astype(np.float32)
    assert "group" not in set(gf.get.biclusters(fit(gf.pp.prepare(adata, copy=True)))["kind"])


def test_known_batches_get_their_labels_back(study, found):
    rows = np.flatnonzero(study.obs["batch"] != "a")[::-1]
    new = gf.tl.predict(study[rows].copy(), found, copy=True)
    assert list(new.obs["fpsc"]) == list(found.obs["fpsc"].iloc[rows])
    np.testing.assert_allclose(new.obsm["X_fpsc"], found.obsm["X_fpsc"][rows], atol=1e-5)


@pytest.mark.parametrize("is_named", [True, False])
def test_a_new_batch_with_another_mix(make_types, found, caplog, is_named):
    new = in_batches(make_types((10, 10, 80), 160, shift=SHIFT, correlation=0.3, seed=5), ["d"] * 100, seed=6)
    if not is_named:
        del new.obs["batch"]
    gf.tl.predict(new, found)
    label_of = found.obs["fpsc"].groupby(found.obs["truth"], observed=True).agg(lambda own: own.mode()[0])
    assert np.mean(new.obs["fpsc"].to_numpy() == label_of[new.obs["truth"].to_numpy()].to_numpy()) > 0.95
    assert ("New batches" if is_named else "lacks the batch column") in caplog.text


def test_stability_takes_the_batches_out_too(found, best_match):
    adata = found.copy()
    gf.tl.stability(adata, n_resamples=3)
    types = [best_match(adata, adata.obs["truth"] == name).name for name in "0123"]
    assert gf.get.stability(adata).loc[types, "stability"].min() > 0.9


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_batches_survive_a_file(study, found, write_with_anndata, assert_same_result, tmp_path, kind):
    stored = getattr(ad, f"read_{kind}")(write_with_anndata(found, tmp_path / f"study.{kind}"))
    assert_same_result(stored, found)
    assert_same_result(gf.tl.predict(study, stored, copy=True), found)


@pytest.mark.parametrize("max_samples", [None, 1500])
def test_a_thousand_batches_of_three(make_types, max_samples):
    adata = make_types((1500, 1000, 500), 60, markers=15, shift=SHIFT, correlation=0)
    assert agreement(fit(in_batches(adata, np.arange(3000) % 1000, 1), max_samples=max_samples)) > 0.9
