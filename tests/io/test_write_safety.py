"""A write changes no data that is still being read, and survives a full disk."""

import subprocess
import sys

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf

COUNTS = np.random.default_rng(0).poisson(1, (40, 30)).astype(np.float32)
OPENERS = {"streamed": lambda path: gf.read(path, backed=True), "lazy": ad.experimental.read_lazy}


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
@pytest.mark.parametrize("opener", OPENERS)
@pytest.mark.parametrize("name", ["a.zarr", "a.h5ad"])
def test_the_source_of_streamed_data_is_not_replaced(tmp_path, name, opener, form):
    path, link = tmp_path / name, tmp_path / f"link_to_{name}"
    gf.write(ad.AnnData(form(COUNTS)), path)
    link.symlink_to(path)
    adata = OPENERS[opener](path)
    gf.pp.prepare(adata)
    for target in (path, link):
        with pytest.raises(ValueError, match="still being read"):
            gf.write(adata, target, force=True)
    np.testing.assert_array_equal(gf.read(path).to_df(), COUNTS)
    gf.write(ad.AnnData(COUNTS), tmp_path / "other.h5ad")
    gf.write(adata, tmp_path / "other.h5ad", force=True)
    gf.write(gf.read(tmp_path / "other.h5ad"), tmp_path / "other.h5ad", force=True)
    np.testing.assert_array_equal(
        sp.csr_matrix(gf.read(tmp_path / "other.h5ad").layers["counts"]).toarray(), COUNTS
    )


FILLING_UP = """
import resource, sys, anndata, numpy, scipy.sparse, genefpsc
adata = anndata.AnnData(scipy.sparse.csr_matrix(numpy.ones((100, 50))), obs={"trait": numpy.arange(100)})
write = genefpsc.write
print("imported", file=sys.stderr)
for limit in range(500, 70_000, 7000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        write(adata, sys.argv[1], force=True)
    except OSError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_lack_of_room_is_an_error_that_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "result.h5ad"
    path.write_text("old")
    ended = subprocess.run(
        [sys.executable, "-c", FILLING_UP, path], capture_output=True, text=True, check=False
    )
    assert (ended.returncode, ended.stderr.partition("imported")[2]) == (0, "\n")
    assert ended.stdout.count(f"Cannot write {path}: it is larger than a file may be") == 10
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
def test_a_streamed_h5ad_takes_new_annotations_but_not_a_part_of_itself(tmp_path, form):
    gf.write(ad.AnnData(form(COUNTS)), path := tmp_path / "a.h5ad")
    adata = gf.read(path, backed=True)
    with pytest.raises(ValueError, match="still being read"):
        gf.write(adata[5:9], path, force=True)
    for name in ("first", "second"):
        adata.obs[name] = 1
        gf.write(adata, path, force=True)
        np.testing.assert_array_equal(adata.to_memory().to_df(), COUNTS)
    assert list(gf.read(path).obs) == ["first", "second"]


@pytest.mark.parametrize("dtype", ["boolean", object])
@pytest.mark.parametrize("name", ["a.zarr", "a.h5ad"])
def test_booleans_with_gaps_stay_booleans(make_planted, tmp_path, name, dtype):
    adata = make_planted()
    flags = pd.Series([True, True, True, False, None] * 30, adata.var_names, dtype)
    adata.var["highly_variable"] = flags
    gf.write(adata, tmp_path / name)
    back = gf.tl.fpsc(gf.read(tmp_path / name), copy=True)
    assert back.var["highly_variable"].array.equals(flags.astype("boolean").array)
    assert back.obs["fpsc"].nunique() == 3
