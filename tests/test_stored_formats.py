"""Files that were written in the past still open. data/make_stored_result.py wrote them."""

from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.store.slots import FORMAT_VERSION

DATA = Path(__file__).parent / "data"


@pytest.fixture(params=["fpsc", "paper"])
def key(request):
    return request.param


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return ad.read_h5ad(DATA / f"format_{request.param}.h5ad")


def test_get(stored, key):
    table = gf.get.biclusters(stored, key=key)
    assert len(gf.get.genes(stored, "B0", key=key)) == table.loc["B0", "n_genes"]
    assert len(gf.get.samples(stored, "B0", key=key)) == table.loc["B0", "n_samples"]
    assert set(gf.get.patterns(stored, "0", key=key)["gene"]) <= set(stored.var_names)


def test_predict(stored, key):
    new = gf.tl.predict(ad.AnnData(stored.X, var=stored.var), stored, key=key, copy=True)
    assert list(new.obs[key]) == list(stored.obs[key])
    np.testing.assert_allclose(new.obsm[f"X_{key}"], stored.obsm[f"X_{key}"], atol=1e-4)


def test_plot_and_report(stored, key, tmp_path):
    plt.switch_backend("agg")
    gf.pl.heatmap(stored, key=key, show=False, save=tmp_path / "heatmap.png")
    plt.close("all")
    gf.report.write(stored, tmp_path / "report.html", key=key)
    assert (tmp_path / "heatmap.png").stat().st_size > 1000
    assert gf.get.genes(stored, "B0", key=key)["gene"][0] in (tmp_path / "report.html").read_text("utf-8")


def test_format_1_is_untested(key):
    adata = ad.read_h5ad(DATA / "format_1.h5ad")
    table = gf.get.biclusters(adata, key=key)
    assert set(table["kind"]) == {"untested"}
    assert set(table["origin"]) == {"pattern"}
    assert table["p_group"].isna().all()
    assert list(table["family"]) == list(table.index)
    assert adata.uns[key]["format_version"] == 1
    assert "kind" not in adata.uns[key]["biclusters"]


@pytest.fixture
def partitioned():
    """Format 1, of three simulated types in correlated genes. The partition gave its labels, and those of
    a second run restricted to cluster "0"."""
    return ad.read_h5ad(DATA / "format_1_partition.h5ad")


@pytest.mark.parametrize(
    ("name", "origins"), [("fpsc", ["partition"] * 4 + ["pattern"] * 2), ("fpsc_R", ["partition"] * 6)]
)
def test_a_partition_of_format_1_is_reproduced(partitioned, name, origins):
    new = gf.tl.predict(ad.AnnData(partitioned.X, var=partitioned.var), partitioned, key=name, copy=True)
    assert list(new.obs[name]) == list(partitioned.obs[name])
    np.testing.assert_array_equal(new.obsm[name], partitioned.obsm[name])
    np.testing.assert_allclose(new.obsm[f"X_{name}"], partitioned.obsm[f"X_{name}"], atol=1e-4)
    for adata in (partitioned, new):
        table = gf.get.biclusters(adata, key=name)
        assert list(table["origin"]) == origins
        assert set(table["kind"]) == {"untested"}


def test_format_1_has_no_tree_to_cut(partitioned):
    with pytest.raises(ValueError, match="tree"):
        gf.tl.cut(partitioned, 2)


SINCE_2 = range(2, FORMAT_VERSION + 1)
# What each part of the model is when it does nothing, and a file that must then give other answers.
IDLE = {
    "offsets": ("_tissue", lambda offsets: 0 * offsets),
    "batch_levels": ("_tissue", lambda levels: 0 * levels),
    "states": ("_tissue", lambda states: states[:0]),
    "nodes": ("_tissue", lambda nodes: nodes[::-1]),
    "anchors": ("", lambda anchors: anchors[:0]),
    "boxes": ("", lambda boxes: 0 * boxes),
    "gates": ("_nested", lambda gates: 0 * gates - 1),
    "label_order": ("_nested", lambda order: order[::-1]),
}


def read(version, suffix):
    return ad.read_h5ad(DATA / f"format_{version}{suffix}.h5ad")


def predicted(stored, key="fpsc"):
    """From the values and the design as the run was given them, and nothing of its result."""
    obs, var = stored.obs.filter(["batch", "age", "site"]), stored.var.filter(["modality"])
    new = ad.AnnData(stored.layers.get("original", stored.X), obs=obs, var=var)
    if "X_own" in stored.obsm:
        new.obsm["X_own"] = stored.obsm["X_own"]
    return gf.tl.predict(new, stored, key=key, copy=True)


def assert_reproduced(stored, key="fpsc"):
    new = predicted(stored, key)
    for column in {key, f"{key}_cut"} & set(stored.obs):
        assert list(new.obs[column]) == list(stored.obs[column])
    for slot in {key, f"X_{key}", f"{key}_leaf", f"{key}_score"} & set(stored.obsm):
        np.testing.assert_allclose(new.obsm[slot] + 0.0, stored.obsm[slot] + 0.0, atol=1e-4)


@pytest.mark.parametrize("version", SINCE_2)
@pytest.mark.parametrize(
    ("suffix", "name"), [("", "fpsc"), ("_tissue", "fpsc"), ("_tissue", "fpsc_R"), ("_nested", "fpsc")]
)
def test_every_slot_is_reproduced(version, suffix, name):
    assert_reproduced(read(version, suffix), name)


@pytest.mark.parametrize("version", SINCE_2)
@pytest.mark.parametrize("part", IDLE)
def test_the_files_use_every_part_of_the_model(version, part):
    suffix, make_idle = IDLE[part]
    stored = read(version, suffix)
    arrays = stored.uns["fpsc"]["model"]["arrays"]
    arrays[part] = make_idle(arrays[part])
    with pytest.raises(AssertionError):
        assert_reproduced(stored)


@pytest.mark.parametrize("version", SINCE_2)
def test_names_cuts_and_new_batches_are_as_they_were(version, tmp_path):
    stored = read(version, "_tissue")
    assert {"alpha", "beta"} <= set(gf.get.biclusters(stored)["name"])
    assert list(gf.tl.cut(stored, 6, copy=True).obs["fpsc_cut"]) == list(stored.obs["fpsc_cut"])
    new = ad.AnnData(stored.X + np.cos(np.arange(stored.n_vars), dtype=np.float32), var=stored.var[[]])
    new.obs["batch"] = "new"
    gf.tl.predict(new, stored)
    assert list(new.obs["fpsc"]) == list(stored.obs["in_a_new_batch"])
    np.testing.assert_allclose(new.obsm["X_fpsc"], stored.obsm["in_a_new_batch"], atol=1e-4)
    gf.report.write(stored, tmp_path / "report.html")
    assert "alpha" in (tmp_path / "report.html").read_text("utf-8")


SINCE_3 = range(3, FORMAT_VERSION + 1)


@pytest.mark.parametrize("version", SINCE_3)
@pytest.mark.parametrize(
    ("suffix", "name"), [("_study", "fpsc"), ("_study", "embedded"), ("_layers", "fpsc")]
)
def test_designs_and_layers_open_whole(version, suffix, name, tmp_path):
    stored = read(version, suffix)
    assert_reproduced(stored, name)
    for table in ("biclusters", "genes"):
        shown, kept = getattr(gf.get, table)(stored, key=name), stored.uns[name][table]
        assert shown[kept.columns].to_numpy().tolist() == kept.to_numpy().tolist()
    gf.report.write(stored, tmp_path / "report.html", key=name)
    assert gf.get.genes(stored, "B0", key=name)["gene"][0] in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:.*(unlike anything|not the reference's embedding)")
@pytest.mark.parametrize("version", SINCE_3)
@pytest.mark.parametrize(("name", "part"), [("fpsc", "trends"), ("embedded", "embedding_axes")])
def test_the_study_uses_its_design(version, name, part):
    stored = read(version, "_study")
    stored.uns[name]["model"]["arrays"][part] *= -1
    with pytest.raises(AssertionError):
        assert_reproduced(stored, name)


@pytest.mark.parametrize("version", SINCE_3)
def test_subjects_and_markers_outside_the_mask_are_kept(version):
    stored = read(version, "_study")
    assert gf.get.biclusters(stored)["n_subjects"].between(10, 30).all()
    assert "0" in set(gf.get.genes(stored)["gene"]) - set(stored.uns["fpsc"]["searched_genes"])
    gf.tl.enrich(stored, {"first": [str(gene) for gene in range(12)]})
    assert gf.get.enrichment(stored)["overlap"].max() == 12


@pytest.mark.parametrize("version", SINCE_3)
def test_layers_are_named_and_one_of_them_is_enough(version):
    stored = read(version, "_layers")
    assert set(gf.get.genes(stored)["modality"]) == {"rna", "methylation", "protein"}
    assert {"rna", "methylation"} <= set(", ".join(gf.get.biclusters(stored)["layers"]).split(", "))
    proteins = stored[:, stored.var["modality"] == "protein"]
    new = ad.AnnData(proteins.layers["original"].copy(), var=proteins.var[[]])
    with pytest.warns(UserWarning, match="estimated from the others|keep their label"):
        gf.tl.predict(new, stored)
    assert (new.obs["fpsc"].to_numpy(str) == stored.obs["fpsc"].to_numpy(str)).mean() > 0.9


def test_stability_of_an_older_result_says_which_method_it_repeats():
    stored = read(1, "")
    with pytest.warns(UserWarning, match="today's method"):
        gf.tl.stability(stored, n_resamples=1)
    assert len(gf.get.stability(stored)) == len(gf.get.biclusters(stored))
