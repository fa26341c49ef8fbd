import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf

CONFIDENCE = "fpsc_type_confidence"


@pytest.fixture(scope="module")
def halves(make_planted):
    """The largest group has two types, which differ too little for a cluster each."""
    adata = make_planted(500)
    is_memory = (adata.obs["truth"] == "0").to_numpy() & (np.arange(500) % 2 == 0)
    adata.X[is_memory, 100:120] += 1.0
    names = np.where(is_memory, "memory", np.array(["naive", "B", "NK"])[adata.obs["truth"].cat.codes])
    reference, new = adata[:300].copy(), adata[300:].copy()
    reference.obs["type"] = pd.Categorical(names[:300], ["naive", "memory", "NK", "B", "unused"])
    reference.uns["type_colors"] = ["red", "blue", "green", "grey", "black"]
    gf.tl.fpsc(reference, n_clusters=3)
    return reference, new, names[300:]


def test_labels_finer_than_the_clusters_carry_over_with_their_order_and_colours(halves):
    reference, new, truth = halves
    reference = reference.copy()
    reference.obs.loc[reference.obs_names[::5], "type"] = np.nan
    new = gf.tl.predict(new, reference, labels="type", copy=True)
    is_right = new.obs["type"] == truth
    assert is_right.mean() > 0.9
    assert new.obs["type"].dtype == reference.obs["type"].dtype
    assert list(new.uns["type_colors"]) == reference.uns["type_colors"]
    assert new.obs[CONFIDENCE].between(0.25, 1).all()


def test_another_platform_is_aligned_first(halves):
    reference, new, truth = halves
    new = new[:, 5:].copy()
    new.X = 2 * new.X + np.random.default_rng(0).normal(3, 2, new.n_vars).astype(np.float32)
    with pytest.warns(UserWarning, match="lacks 5"):
        gf.tl.predict(new, reference, labels="type", align=True)
    assert (new.obs["type"] == truth).mean() > 0.9


@pytest.mark.parametrize("change", [lambda values: None, lambda values: 5 * values - 20])
def test_a_matrix_that_is_gone_or_changed_is_done_without(halves, change):
    reference, new, truth = halves
    reference = reference.copy()
    reference.X = change(reference.X)
    labels = gf.tl.predict(new, reference, labels="type", copy=True).obs["type"]
    assert (labels == truth)[np.isin(truth, ["B", "NK"])].all()
    assert labels[np.isin(truth, ["naive", "memory"])].isin(["naive", "memory"]).all()


def test_names_for_whole_clusters_follow_them_exactly(leukemias):
    reference, new = leukemias.copy(), leukemias.copy()
    names = {label: number % 2 for number, label in enumerate(reference.obs["fpsc"].cat.categories)}
    reference.obs["type"] = reference.obs["fpsc"].astype(object).map(names)
    new.X = new.X + np.random.default_rng(0).normal(0, 0.1, new.shape).astype(np.float32)
    gf.tl.predict(new, reference, labels="type")
    assert list(new.obs["type"]) == [names[label] for label in new.obs["fpsc"]]


def test_storage_does_not_matter_and_a_blank_sample_gets_no_label(halves, tmp_path):
    reference, new, _ = halves
    new = new.copy()
    new.X[0] = np.nan
    gf.write(ad.AnnData(sp.csr_matrix(new.X), var=new.var), tmp_path / "new.h5ad")
    others = [ad.read_h5ad(tmp_path / "new.h5ad", backed="r"), new.copy()]
    others[1].X = pytest.importorskip("dask.array").from_array(new.X, (64, -1))
    for each in (new, *others):
        gf.tl.predict(each, reference, labels="type")
        assert each.obs["type"].array.equals(new.obs["type"].array)
    others[0].file.close()
    assert list(np.flatnonzero(new.obs["type"].isna())) == [0]


def test_a_column_of_the_users_is_kept_and_an_earlier_prediction_is_replaced(halves):
    reference, new, _ = halves
    again, own = gf.tl.predict(new, reference, labels="type", copy=True), new.copy()
    gf.tl.predict(again, reference, labels="type")
    assert "type_predicted" not in again.obs
    own.obs["type"] = "mine"
    gf.tl.predict(own, reference, labels="type")
    assert (own.obs["type"] == "mine").all()
    assert list(own.obs["type_predicted"]) == list(again.obs["type"])


@pytest.mark.parametrize(
    ("labels", "cause"),
    [("none", "no column"), ("fpsc", "in any case"), ("age", "classes"), (["type"], "one")],
)
def test_mistakes_are_named_and_change_nothing(halves, labels, cause):
    reference, new = halves[0].copy(), halves[1].copy()
    reference.obs["age"] = np.linspace(20, 80, reference.n_obs)
    with pytest.raises((KeyError, TypeError, ValueError), match=cause):
        gf.tl.predict(new, reference, labels=labels)
    assert list(new.obs) == ["truth"]
