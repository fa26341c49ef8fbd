import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.cluster import KMeans

import genefpsc as gf

METHODS = ["refined", "paper"]


@pytest.fixture(scope="module")
def nothing_found():
    return gf.tl.fpsc(ad.AnnData(np.ones((20, 5))), copy=True)


def test_the_slots_agree_with_each_other(clustered):
    table, labels = gf.get.biclusters(clustered), clustered.obs["fpsc"]
    members, grades = clustered.obsm["fpsc"], clustered.obsm["X_fpsc"]
    assert list(labels) == list(clustered.obs["truth"])  # the planted groups fall in size too
    assert list(table.index) == [f"B{i}" for i in range(members.shape[1])]
    assert members.dtype == clustered.varm["fpsc"].dtype == bool
    assert grades.shape == members.shape
    assert 0 <= grades.min() <= grades.max() <= 1
    assert list(table["n_samples"]) == list(members.sum(axis=0))
    for label in labels.cat.categories:
        (column,) = np.flatnonzero(table["cluster"] == label)
        genes = gf.get.genes(clustered, label)["gene"]
        assert members[labels == label, column].all()
        assert set(genes) == set(clustered.var_names[clustered.varm["fpsc"][:, column]]) != set()


@pytest.mark.parametrize("method", METHODS)
def test_storage_and_threads_change_nothing(make_planted, assert_same_result, method):
    dense = make_planted(sparse=True)
    dense.X[3, 5] = np.nan
    before = dense.X.copy()
    dense.X.flags.writeable = False
    gf.tl.fpsc(dense, method=method, n_jobs=1)
    np.testing.assert_array_equal(dense.X, before)
    for convert in (sp.csr_matrix, sp.csc_array, lambda x: np.asfortranarray(x, dtype=float)):
        other = ad.AnnData(convert(before), obs=dense.obs[[]], var=dense.var)
        gf.tl.fpsc(other, method=method, n_jobs=3)
        assert_same_result(other, dense)


def test_unsorted_sparse_input_is_read_right_and_left_alone(make_planted, assert_same_result):
    adata = make_planted(sparse=True)
    expected = gf.tl.fpsc(adata, copy=True)
    flipped = sp.csr_matrix(adata.X[:, ::-1])
    adata.X = sp.csr_matrix((flipped.data, adata.n_vars - 1 - flipped.indices, flipped.indptr), adata.shape)
    indices = adata.X.indices.copy()
    gf.tl.fpsc(adata)
    assert_same_result(adata, expected)
    np.testing.assert_array_equal(adata.X.indices, indices)


@pytest.mark.parametrize("found", ["clustered", "nothing_found"])
@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_results_survive_a_file(request, tmp_path, assert_same_result, write_with_anndata, found, kind):
    adata = request.getfixturevalue(found).copy()
    back = getattr(ad, f"read_{kind}")(write_with_anndata(adata, tmp_path / f"result.{kind}"))
    assert_same_result(back, adata)
    assert_same_result(gf.tl.predict(adata, back, copy=True), adata)


@pytest.mark.filterwarnings("ignore:The set_bad function:PendingDeprecationWarning")  # inside scanpy
def test_scanpy_takes_the_result(clustered):
    import matplotlib.pyplot as plt
    import scanpy as sc

    plt.switch_backend("agg")
    adata = clustered.copy()
    adata.X -= adata.X.min()
    adata.obsm["X_umap"] = adata.obsm["X_fpsc"][:, :2]
    sc.tl.rank_genes_groups(adata, "fpsc")
    assert int(adata.uns["rank_genes_groups"]["names"]["1"][0][1:]) in range(15, 30)
    plt.close(sc.pl.umap(adata, color="fpsc", show=False).figure)
    assert len(adata.uns["fpsc_colors"]) == 3


def test_a_second_run_replaces_every_slot(clustered):
    adata = clustered.copy()
    adata.uns["fpsc_colors"], adata.obs["fpsc_confidence"] = ["red"], 1.0
    adata.uns["fpsc"]["stability"] = pd.DataFrame()
    gf.tl.fpsc(adata, n_clusters=2)
    assert "fpsc_colors" not in adata.uns
    assert "fpsc_confidence" not in adata.obs
    assert "stability" not in adata.uns["fpsc"]
    assert set(adata.obs["fpsc"]) - {"unassigned"} == {"0", "1"}


def test_noise_gives_no_biclusters_and_says_so(caplog):
    adata = ad.AnnData(np.random.default_rng(0).normal(size=(60, 200)))
    gf.tl.fpsc(adata)
    assert list(adata.obs["fpsc"].cat.categories) == ["unassigned"]
    assert (adata.obsm["fpsc"].shape, adata.varm["fpsc"].shape) == ((60, 0), (200, 0))
    assert "No biclusters were found" in caplog.text


def test_missing_values_and_limits_are_logged(make_planted, caplog):
    adata = make_planted()
    adata.X[:7, 3] = np.nan
    with caplog.at_level(logging.INFO, "genefpsc"):
        gf.tl.fpsc(adata, max_genes=60)
    assert "Missing values: 7 " in caplog.text
    for limit in ("max_genes", "max_samples", "max_seeds", "max_biclusters"):
        assert f"{limit}={adata.uns['fpsc']['params'][limit]}" in caplog.text
    assert adata.uns["fpsc"]["params"]["max_genes"] == 60


def test_raw_counts_get_a_warning():
    with pytest.warns(UserWarning, match="raw counts.*prepare"):
        gf.tl.fpsc(ad.AnnData(np.random.default_rng(0).poisson(5, (30, 40))))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "case", ["constant genes", "duplicates", "two points", "12 samples", "2 x 2", "zeros"]
)
@pytest.mark.parametrize("min_support", [None, 1.0])
def test_degenerate_data_gives_a_sound_result(make_planted, method, case, min_support):
    values = make_planted(40, 20).X
    values = {
        "constant genes": np.hstack([values, np.full((40, 5), 0.3), np.full((40, 1), np.nan)]),
        "duplicates": np.repeat(values[:10], 4, axis=0),
        "two points": np.repeat(values[:2], 20, axis=0),
        "12 samples": values[:12],
        "2 x 2": values[:2, :2],
        "zeros": sp.csr_matrix((40, 20)),
    }[case]
    adata = gf.tl.fpsc(ad.AnnData(values), method=method, min_support=min_support, copy=True)
    table = gf.get.biclusters(adata)
    assert set(adata.obs["fpsc"]) - {"unassigned"} == set(table["cluster"]) - {""}
    assert (table["n_genes"] > 0).all()
    assert (table["n_samples"] >= (adata.n_obs if min_support else 1)).all()


def infinite(adata):
    adata.X[0, 7], adata.X[1, 7] = np.inf, -np.inf
    return adata


@pytest.mark.parametrize(
    ("change", "arguments", "error", "cause"),
    [
        (lambda a: a[:1].copy(), {}, ValueError, "one sample"),
        (lambda a: a[:, :1].copy(), {}, ValueError, "one gene"),
        (infinite, {}, ValueError, "infinite.*'g7'"),
        (lambda a: ad.AnnData(a.X * np.nan), {}, ValueError, "missing"),
        (lambda a: ad.AnnData(obs=a.obs, var=a.var), {}, ValueError, "no matrix"),
        (lambda a: ad.AnnData(a.X.astype(complex)), {}, TypeError, "real numbers"),
        (None, {"method": "best"}, ValueError, "'refined' or 'paper'"),
        (None, {"min_support": 0.1, "min_cluster_size": 5}, ValueError, "only one"),
        (None, {"min_support": 5}, ValueError, "share"),
        (None, {"min_cluster_size": 500}, ValueError, "120 samples"),
        (None, {"n_clusters": 0}, ValueError, "n_clusters"),
        (None, {"k": 2.5}, TypeError, "k must"),
        (None, {"k": [3, 1]}, ValueError, "k must"),
        (None, {"k": 3, "base": KMeans()}, ValueError, "only one"),
        (None, {"base": KMeans}, TypeError, "clusterer"),
        (None, {"miner": "mlxtend"}, ValueError, "paper"),
        (None, {"subspace_dim": 151}, ValueError, "150 genes"),
        (None, {"n_jobs": 0}, ValueError, "n_jobs"),
        (None, {"random_state": 1, "rng": 2}, ValueError, "only one"),
        (None, {"layer": "counts"}, KeyError, "no layer"),
        (None, {"use_raw": True}, ValueError, "no .raw"),
        (None, {"use_raw": True, "layer": "a"}, ValueError, "two different"),
        (None, {"mask_var": "absent"}, ValueError, "not a column"),
        (None, {"mask_var": [False] * 150}, ValueError, "mask_var leaves 0"),
        (None, {"mask_var": [True]}, ValueError, "150 genes"),
        (None, {"mask_var": ["g1", "g2"]}, ValueError, "boolean"),
        (None, {"restrict_to": "truth"}, TypeError, "restrict_to"),
        (None, {"restrict_to": ("absent", ["0"])}, KeyError, "not a column"),
        (None, {"restrict_to": ("truth", ["9"])}, ValueError, "no label '9'"),
        (None, {"key_added": "a/b"}, ValueError, "slashes"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(clustered, change, arguments, error, cause):
    adata = change(clustered.copy()) if change else clustered.copy()
    obs, record, slots = adata.obs.copy(), adata.uns.get("fpsc"), repr(adata)
    with pytest.raises(error, match=cause):
        gf.tl.fpsc(adata, **arguments)
    pd.testing.assert_frame_equal(adata.obs, obs)
    assert adata.uns.get("fpsc") is record
    assert repr(adata) == slots


def test_an_array_is_pointed_to_the_estimator():
    with pytest.raises(TypeError, match="FPSC"):
        gf.tl.fpsc(np.eye(5))


def test_layer_and_raw(make_planted, clustered, assert_same_result):
    adata = make_planted()
    adata.layers["signal"], adata.raw = adata.X.copy(), adata.copy()
    adata.X = np.zeros(adata.shape)
    assert_same_result(gf.tl.fpsc(adata, layer="signal", copy=True), clustered)
    fewer = adata[:, ::-2].copy()
    gf.tl.fpsc(fewer, use_raw=True)
    pd.testing.assert_frame_equal(gf.get.genes(fewer), gf.get.genes(clustered))
    np.testing.assert_array_equal(fewer.varm["fpsc"], clustered.varm["fpsc"][::-2])


def test_highly_variable_genes_are_the_default_mask(make_planted, clustered, assert_same_result):
    adata = make_planted()
    adata.var["highly_variable"] = mask = np.arange(adata.n_vars) >= 15
    assert_same_result(gf.tl.fpsc(adata, mask_var=None, copy=True), clustered)
    subset = gf.tl.fpsc(adata[:, mask].copy(), copy=True)
    gf.tl.fpsc(adata)
    assert list(adata.obs["fpsc"]) == list(subset.obs["fpsc"])
    for slot in ("fpsc", "X_fpsc", "fpsc_score"):
        np.testing.assert_array_equal(adata.obsm[slot], subset.obsm[slot])
    np.testing.assert_array_equal(adata.varm["fpsc"][mask], subset.varm["fpsc"])


def test_the_seed_is_recorded_under_either_name(make_planted, assert_same_result):
    drawn = gf.tl.fpsc(make_planted(), method="paper", rng=np.random.default_rng(1), copy=True)
    seed = drawn.uns["fpsc"]["params"]["random_state"]
    assert_same_result(gf.tl.fpsc(make_planted(), method="paper", random_state=seed, copy=True), drawn)


def test_a_view_gets_the_result_and_its_parent_does_not(make_planted):
    adata = make_planted()
    view = adata[:100]
    with pytest.warns(ad.ImplicitModificationWarning):
        gf.tl.fpsc(view)
    assert len(gf.get.samples(view)) == 100
    assert "fpsc" not in {*adata.obs, *adata.uns, *adata.obsm}


@pytest.mark.filterwarnings("ignore:.* names are not unique")
def test_duplicate_names(make_planted, clustered):
    adata = make_planted()
    adata.obs_names, adata.var_names = ["s"] * adata.n_obs, [f"g{i % 50}" for i in range(adata.n_vars)]
    gf.tl.fpsc(adata)
    np.testing.assert_array_equal(adata.varm["fpsc"], clustered.varm["fpsc"])
    assert list(gf.get.samples(gf.tl.predict(adata, adata, copy=True))["cluster"]) == list(
        clustered.obs["fpsc"]
    )


AFTER_A_FORK = """
import multiprocessing, sys
import anndata, numpy
import genefpsc as gf

def members():
    values = numpy.random.default_rng(0).normal(size=(80, 30))
    values[:30, :10] += 5
    return gf.tl.fpsc(anndata.AnnData(values), n_jobs=2, copy=True).obsm["fpsc"]

first = members()
assert first.any() and not {"scanpy", "matplotlib"} & set(sys.modules)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert numpy.array_equal(pool.apply_async(members).get(120), first)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_the_same_result_after_a_fork():
    assert subprocess.run([sys.executable, "-c", AFTER_A_FORK]).returncode == 0


def test_kernels_run_where_no_cache_folder_is_writable(tmp_path):
    # A file in each folder's place stops even root from writing.
    package = shutil.copytree(
        Path(gf.__file__).parent, tmp_path / "genefpsc", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [module.parent for module in package.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    script = (
        "import numpy, genefpsc.engine.pipeline, genefpsc.engine.paper\n"
        "from genefpsc.matrix import blocks, moments, sums\n"
        "assert sums._add.stats.cache_path is None\n"
        "assert moments.summarize(blocks.ArrayMatrix(numpy.eye(2))).moments.mean[0] == 0.5"
    )
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment).returncode == 0
