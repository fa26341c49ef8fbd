import anndata as ad
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.matrix import gate


@pytest.fixture
def nested(make_planted):
    """Half of the largest group has raised genes of its own, which the first run does not see."""
    adata = make_planted(160)
    adata.obs["fine"] = (adata.obs["truth"] == "0") & (
        adata.obs.groupby("truth", observed=True).cumcount() < 30
    )
    adata.X[adata.obs["fine"].to_numpy(), 135:] += 5
    gf.tl.fpsc(adata, mask_var=[i < 135 for i in range(150)])
    return adata


def test_a_split_keeps_the_other_labels_and_their_genes(nested):
    before = nested.obs["fpsc"].astype(str)
    gf.tl.fpsc(nested, restrict_to=("fpsc", ["0"]))
    after, table = nested.obs["fpsc_R"].astype(str), gf.get.biclusters(nested, key="fpsc_R")
    assert list(nested.obs["fpsc"]) == list(before)
    assert list(after[before != "0"]) == list(before[before != "0"])
    (fine,) = set(after[nested.obs["fine"]])
    assert fine.startswith("0,")
    assert (after == fine).sum() == 30
    assert set(table["cluster"]) - {""} == set(after)
    for label in set(after):
        assert set(gf.get.samples(nested, label, key="fpsc_R").index) >= set(after.index[after == label])
    columns = ["gene", "effect"]
    pd.testing.assert_frame_equal(
        gf.get.genes(nested, "1", key="fpsc_R")[columns], gf.get.genes(nested, "1")[columns]
    )
    assert table.loc[table.set_index("cluster").loc[fine, "parent"], "n_samples"] == 80
    assert gate.reopen(nested, "fpsc_R").matrix.shape == (80, 150)


def test_a_split_of_a_split_is_predicted_from_a_file(
    nested, tmp_path, assert_same_result, write_with_anndata
):
    gf.tl.fpsc(nested, restrict_to=("fpsc", ["0"]), key_added="split")
    gf.tl.fpsc(nested, restrict_to=("split", ["1", 2]), key_added="split")
    assert "1-2,0" in set(nested.obs["split"])
    reference = ad.read_h5ad(write_with_anndata(nested, tmp_path / "split.h5ad"))
    new = ad.AnnData(nested.X, var=nested.var)
    gf.tl.predict(new, reference, key="split")
    assert_same_result(new, nested, "split")
    one = gf.tl.predict(nested[:1], reference, key="split", copy=True)
    assert list(one.obs["split"]) == list(nested.obs["split"][:1])


def test_a_cluster_without_structure_stays_whole(nested, caplog):
    gf.tl.fpsc(nested, restrict_to=("fpsc", "1"))
    assert list(nested.obs["fpsc_R"]) == list(nested.obs["fpsc"])
    assert "keeps its label" in caplog.text


def test_labels_from_elsewhere_are_needed_to_predict(nested):
    gf.tl.fpsc(nested, restrict_to=("truth", ["0"]), key_added="split")
    assert {"0,0", "1", "2"} <= set(nested.obs["split"])
    new = ad.AnnData(nested.X, var=nested.var)
    with pytest.raises(KeyError, match="Give the new data that column"):
        gf.tl.predict(new, nested, key="split")
    new.obs["truth"] = nested.obs["truth"].array
    gf.tl.predict(new, nested, key="split")
    assert list(new.obs["split"]) == list(nested.obs["split"])
