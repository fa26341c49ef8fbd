import logging
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.store.labels import as_shown


@pytest.fixture
def adata(clustered):
    return clustered.copy()


def of_cluster(adata, label):
    table = gf.get.biclusters(adata)
    return table.index[table["cluster"] == label][0]


def fresh(adata):
    return ad.AnnData(adata.X, var=adata.var)


@pytest.mark.parametrize("suffix", [".h5ad", ".zarr"])
def test_names_reach_the_tables_and_a_prediction_through_a_file(adata, clustered, tmp_path, suffix):
    first, second = of_cluster(adata, "0"), of_cluster(adata, "1")
    gf.tl.associate(adata)
    gf.tl.rename(adata, {0: "T/NK", second: "female"})
    gf.write(adata, tmp_path / f"named{suffix}")
    adata = gf.read(tmp_path / f"named{suffix}")
    assert list(adata.obs["fpsc"].cat.categories) == ["T/NK", "female", "2"]
    for target in (adata, gf.tl.predict(fresh(adata), adata, copy=True)):
        assert list(target.obs["fpsc"]) == list(adata.obs["fpsc"])
        assert list(gf.get.biclusters(target).loc[first, ["name", "cluster"]]) == ["T/NK", "T/NK"]
        for which in ("T/NK", "0", 0, first):
            assert list(gf.get.genes(target, which)["gene"]) == list(gf.get.genes(clustered, "0")["gene"])
    assert set(gf.get.associations(adata, "female")["name"]) == {"female"}


def test_a_name_can_be_changed_and_taken_away(adata, clustered, assert_same_result):
    gf.tl.rename(adata, {"0": "a", "1": "b"})
    gf.tl.rename(adata, {"a": "b", "b": "a"})
    assert list(adata.obs["fpsc"].cat.categories) == ["b", "a", "2"]
    gf.tl.rename(adata, {"b": None, "1": ""})
    assert_same_result(adata, clustered)


def test_a_cluster_and_its_bicluster_may_each_have_a_name(adata):
    first = of_cluster(adata, "0")
    gf.tl.rename(adata, {"0": "type", first: "programme"})
    new = gf.tl.predict(fresh(adata), adata, copy=True)
    assert list(gf.get.biclusters(new).loc[first, ["name", "cluster"]]) == ["programme", "type"]


@pytest.mark.parametrize(
    "change",
    [
        lambda labels: labels.cat.rename_categories(["x", "y", "z"]),
        lambda labels: labels.cat.rename_categories(["x", "y", "z"]).cat.reorder_categories(["z", "x", "y"]),
        lambda labels: labels.astype(str).map({"0": "z", "1": "a", "2": "m"}),
        lambda labels: labels.cat.rename_categories(["1", "2", "0"]),
    ],
)
def test_renaming_with_pandas_is_followed(adata, clustered, change):
    adata.obs["fpsc"] = change(adata.obs["fpsc"])
    for old, new in set(zip(clustered.obs["fpsc"], adata.obs["fpsc"], strict=True)):
        assert set(gf.get.genes(adata, new)["bicluster"]) == {of_cluster(clustered, old)}
    assert list(gf.tl.predict(fresh(adata), adata, copy=True).obs["fpsc"]) == list(adata.obs["fpsc"])


def test_labels_that_pandas_joined_give_the_genes_of_both(adata, clustered):
    adata.obs["fpsc"] = adata.obs["fpsc"].map({"0": "T", "1": "T", "2": "B"})
    gf.tl.rename(adata, {"T": "T cells"})
    assert set(gf.get.genes(adata, "T cells")["bicluster"]) == {of_cluster(clustered, i) for i in "01"}
    assert list(gf.tl.predict(fresh(adata), adata, copy=True).obs["fpsc"]) == list(adata.obs["fpsc"])


def test_a_nested_cluster_and_a_few_edited_samples_do_not_mislead():
    stored = pd.DataFrame({"cluster": ["0", "1", ""], "n_samples": [1000, 10, 500]}, index=["B0", "B1", "B2"])
    members = np.arange(1000)[:, None] < stored["n_samples"].to_numpy()
    labels = pd.Categorical(["doublet", *["rare"] * 9, *["common"] * 900, *["doublet"] * 90])
    assert list(as_shown(stored, labels, members)["cluster"]) == ["common", "rare", ""]


def test_a_cut_takes_the_names_that_fit_also_for_one_new_sample(adata):
    gf.tl.cut(adata, 2)
    gf.tl.rename(adata, {"0": "a", "1": "b", "2": "c"})
    (whole,) = set(adata.obs["fpsc_cut"]) & {"a", "b", "c"}
    assert list(adata.obs["fpsc_cut"] == whole) == list(adata.obs["fpsc"] == whole)
    for row in np.unique(adata.obs["fpsc"], return_index=True)[1]:
        new = gf.tl.predict(fresh(adata)[[row]].copy(), adata, copy=True)
        assert new.obs["fpsc_cut"].iloc[0] == adata.obs["fpsc_cut"].iloc[row]


def test_a_cut_that_joins_a_rare_cluster_to_a_large_one_does_not_take_its_name(adata):
    gf.tl.cut(adata, 2)
    joined = pd.crosstab(adata.obs["fpsc_cut"], adata.obs["fpsc"]).gt(0)
    large, rare = joined.columns[joined[joined.sum(axis=1) == 2].iloc[0]]
    is_kept = (adata.obs["fpsc"] != rare) | ~adata.obs["fpsc"].duplicated()
    tree, leaves = adata.uns["fpsc"]["model"]["tree"], adata.obsm["fpsc_leaf"][is_kept, 0]
    tree["leaf_sizes"] = np.bincount(leaves, minlength=len(tree["leaf_sizes"]))
    part = gf.tl.rename(adata[is_kept].copy(), {large: "large"}, copy=True)
    gf.tl.cut(part, 2)
    assert "large" not in set(part.obs["fpsc_cut"])
    with pytest.raises(ValueError, match="is a cut"):
        gf.tl.rename(part, {"0": "a"}, key="fpsc_cut")


def test_a_named_cluster_can_be_split_and_predicted(adata):
    adata.X[np.flatnonzero(adata.obs["fpsc"] == "0")[:25], 100:115] += 6
    gf.tl.rename(adata, {"0": "big", "1": "middle"})
    gf.tl.fpsc(adata, restrict_to=("fpsc", ["0"]))
    gf.tl.rename(adata, {"big,0": "left"}, key="fpsc_R")
    assert {"left", "middle", "2"} <= set(adata.obs["fpsc_R"])
    new = gf.tl.predict(fresh(adata), adata, key="fpsc_R", copy=True)
    assert list(new.obs["fpsc_R"]) == list(adata.obs["fpsc_R"])
    assert set(gf.get.genes(new, "1", key="fpsc_R")["name"]) == {"middle"}


def test_replicate_keeps_the_names_of_the_reference(adata, clustered):
    gf.tl.rename(adata, {"0": "a"})
    for new in (fresh(adata), clustered.copy()):
        gf.tl.replicate(new, adata)
        assert gf.get.replication(new).loc[of_cluster(adata, "a"), "name"] == "a"


def test_a_result_of_format_1_can_be_named():
    old = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_1.h5ad")
    gf.tl.rename(old, {"0": "a"})
    assert list(gf.tl.predict(fresh(old), old, copy=True).obs["fpsc"]) == list(old.obs["fpsc"])
    assert "a" in set(old.obs["fpsc"])


@pytest.mark.parametrize(
    ("names", "error", "message"),
    [
        ({"9": "a"}, KeyError, "no bicluster or cluster '9'"),
        ({"0": "a", "1": "a"}, ValueError, "its own name"),
        ({"0": "1"}, ValueError, "also mean"),
        ({"0": "unassigned"}, ValueError, "no cluster"),
        ({"0": "a\nb"}, ValueError, "line break"),
        ({"0": 3}, TypeError, "must be text"),
        (["a", "b"], TypeError, "dict"),
    ],
)
def test_a_mistake_changes_nothing(adata, clustered, assert_same_result, names, error, message):
    with pytest.raises(error, match=message):
        gf.tl.rename(adata, names)
    assert_same_result(adata, clustered)


def test_a_subset_says_which_tables_describe_the_whole(adata, caplog):
    assert "note" not in gf.get.biclusters(adata).attrs
    part = adata[:50].copy()
    gf.tl.associate(part)
    with caplog.at_level(logging.WARNING, "genefpsc"):
        assert "the 120 samples" in gf.get.genes(part, "0").attrs["note"]
    assert "not the 50" in caplog.text
    assert "note" not in gf.get.associations(part).attrs
    del part.uns["fpsc"]["n_obs"]  # as in older results
    assert "not the 50" in gf.get.biclusters(part).attrs["note"]


def test_names_reach_what_was_worked_out_for_the_labels(adata):
    import scanpy as sc

    adata.X = np.abs(adata.X)
    sc.tl.rank_genes_groups(adata, "fpsc", groups=["0", "2"], reference="1", method="t-test", pts=True)
    gf.tl.enrich(adata, {"some": adata.var_names[:50]}, groupby="fpsc")
    before, tests = sc.get.rank_genes_groups_df(adata, "0"), gf.get.enrichment(adata, "0")
    named = gf.tl.rename(adata, {"0": "T", "1": "B"}, copy=True)
    assert sc.get.rank_genes_groups_df(named, "T").equals(before)
    assert named.uns["rank_genes_groups"]["params"]["reference"] == "B"
    assert list(gf.get.enrichment(named, "T")["genes"]) == list(tests["genes"]) != []
    assert sc.get.rank_genes_groups_df(adata, "0").equals(before)
