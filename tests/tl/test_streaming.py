"""Data on disk and in Dask gives exactly the result that it gives in memory."""

import os
import signal
import tracemalloc

import anndata as ad
import h5py
import numpy as np
import pytest
import scipy.sparse as sp
import zarr

import genefpsc as gf
from genefpsc.matrix import blocks, gate, on_disk

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

LAYOUTS = {"dense": np.asarray, "csr": sp.csr_matrix, "csc": sp.csc_matrix}
SAMPLED = {"max_samples": 150, "n_subspaces": 80}  # of 300, so that the search draws rows too


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "MAX_BLOCK_ROWS", 64)
        patch.setattr(on_disk, "BLOCK_VALUES", 3000)
        patch.setattr(on_disk, "CALL_COSTS_VALUES", 100)
        patch.setattr("genefpsc.matrix.on_dask.BLOCK_VALUES", 3000)
        patch.setattr("genefpsc.matrix.on_dask.BLOCKS_PER_THREAD", 1)
        yield


@pytest.fixture(scope="module")
def expected(small_blocks, make_planted):
    adata = gf.tl.fpsc(make_planted(300, 80, sparse=True), **SAMPLED, copy=True)
    assert adata.obsm["fpsc"].shape[1] >= 3
    return adata


def holding(values, like):
    return ad.AnnData(values, obs=like.obs[["truth"]].copy(), var=like.var.copy())


def chunked(adata, layout, chunks):
    return holding(da.from_array(adata.X, chunks=chunks).map_blocks(LAYOUTS[layout]), adata)


def open_zarr(path):
    x = zarr.open_group(path, mode="r")["X"]
    return holding(x if isinstance(x, zarr.Array) else ad.io.sparse_dataset(x), ad.read_zarr(path))


OPENERS = {
    "backed.h5ad": lambda path: ad.read_h5ad(path, backed="r"),
    "lazy.h5ad": ad.experimental.read_lazy,
    "plain.zarr": open_zarr,
    "lazy.zarr": ad.experimental.read_lazy,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", OPENERS)
def test_a_file_is_streamed(expected, assert_same_result, write_with_anndata, tmp_path, layout, name):
    path = write_with_anndata(holding(LAYOUTS[layout](expected.X), expected), tmp_path / name)
    adata = OPENERS[name](path)
    gf.tl.fpsc(adata, **SAMPLED, n_jobs=2)
    assert_same_result(adata, expected)
    rows = [250, 3, 3, 4, 9, 70]
    np.testing.assert_array_equal(
        gate.fetch(adata, "fpsc", rows=rows, genes=["g7", "g2"]), expected.X[rows][:, [7, 2]]
    )


@pytest.mark.parametrize("name", ["backed.h5ad", "lazy.zarr"])
def test_a_streamed_result_is_read_split_and_predicted(
    expected, assert_same_result, write_with_anndata, tmp_path, name
):
    adata = OPENERS[name](write_with_anndata(expected.copy(), tmp_path / name))
    assert_same_result(adata, expected)
    split = {"restrict_to": ("fpsc", ["0", "2"]), "mask_var": np.arange(80) > 4}
    gf.tl.fpsc(adata, **split)
    assert_same_result(adata, gf.tl.fpsc(expected, **split, copy=True), "fpsc_R")
    gf.tl.predict(adata, adata)
    assert_same_result(adata, expected)


@pytest.mark.parametrize("name", OPENERS)
def test_a_matrix_by_genes_is_read_after_another_was_closed(expected, write_with_anndata, tmp_path, name):
    first = write_with_anndata(holding(sp.csc_matrix(expected.X), expected), tmp_path / "first.h5ad")
    with h5py.File(first) as file:
        gate.as_matrix(ad.io.sparse_dataset(file["X"]))
    second = write_with_anndata(holding(sp.csc_matrix(-expected.X), expected), tmp_path / name)
    rows = gate.as_matrix(OPENERS[name](second).X).take(np.arange(5))
    np.testing.assert_array_equal(rows.toarray(), -expected.X[:5])


def test_normalisation_is_streamed(expected, assert_same_result, write_with_anndata, tmp_path):
    counts = holding(sp.csr_matrix(np.round(20 * expected.X)), expected)
    backed = ad.read_h5ad(write_with_anndata(counts, tmp_path / "counts.h5ad"), backed="r")
    lazy = chunked(holding(counts.X.toarray(), counts), "csr", (70, -1))
    for adata in (counts, backed, lazy):
        gf.pp.prepare(adata)
        gf.tl.fpsc(adata, mask_var=np.arange(80) > 4)
        assert_same_result(adata, counts)


def test_backed_objects_that_cannot_take_a_result_are_refused(expected, write_with_anndata, tmp_path):
    adata = ad.read_h5ad(write_with_anndata(expected.copy(), tmp_path / "a.h5ad"), backed="r")
    with pytest.raises(ValueError, match="copy=False"):
        gf.tl.fpsc(adata, copy=True)
    with pytest.raises(ValueError, match="copy=False"):
        gf.tl.fpsc(open_zarr(write_with_anndata(expected.copy(), tmp_path / "a.zarr")), copy=True)
    with pytest.raises(ValueError, match="restrict_to"):
        gf.tl.fpsc(adata[:50])


def test_a_damaged_sparse_file_is_refused(expected, write_with_anndata, tmp_path):
    path = write_with_anndata(holding(sp.csr_matrix(expected.X), expected), tmp_path / "a.h5ad")
    with h5py.File(path, "r+") as file:
        file["X/indices"][100] = 10**6
    with pytest.raises(OSError, match="damaged"):
        gf.tl.fpsc(ad.read_h5ad(path, backed="r"))


def test_a_pass_holds_a_few_blocks_at_a_time(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored = file.create_dataset("X", (10_000, 500), np.float32, fillvalue=1)
        tracemalloc.start()
        total = sum(block.sum() for block in gate.as_matrix(stored, 2).map_blocks(lambda b, _: b, "Summing"))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert total == 10_000 * 500
    assert peak < 12 * 64 * 500 * 4


def test_ctrl_c_stops_a_pass_and_leaves_no_result(make_planted, monkeypatch):
    adata, read_rows, calls = make_planted(6400, 50), blocks.read_rows, []

    def interrupted(values, rows):
        calls.append(rows[0])
        if rows[0] == 128:
            signal.raise_signal(signal.SIGINT)
        return read_rows(values, rows)

    monkeypatch.setattr(blocks, "read_rows", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
    try:
        with pytest.raises(KeyboardInterrupt):
            gf.tl.fpsc(adata, n_jobs=2)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) < 12
    assert "fpsc" not in {*adata.obs, *adata.uns, *adata.obsm}


@pytest.mark.parametrize(
    ("layout", "chunks"),
    [("dense", (37, 33)), ("dense", -1), ("csr", (101, -1)), ("csr", (200, 50)), ("csc", (-1, 30))],
)
def test_any_chunking(expected, assert_same_result, layout, chunks):
    adata = chunked(expected, layout, chunks)
    gf.tl.fpsc(adata, **SAMPLED)
    assert_same_result(adata, expected)


@pytest.fixture(scope="module")
def client():
    # With no dashboard address the scheduler still takes port 8787, which another run may hold.
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def logged_reads(adata, folder, die_after=None):
    """Each read of a chunk leaves its process's id in the folder. One read may kill its process."""

    def read(chunk):
        with (folder / "reads").open("a") as log:
            print(os.getpid(), file=log)
        if die_after is not None and len((folder / "reads").read_text().split()) > die_after:
            try:
                (folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return sp.csr_matrix(chunk)
            os.kill(os.getpid(), signal.SIGKILL)
        return sp.csr_matrix(chunk)

    meta = sp.csr_matrix((0, 0), dtype=np.float32)
    return holding(da.from_array(adata.X, chunks=(50, -1)).map_blocks(read, meta=meta), adata)


@pytest.mark.parametrize("die_after", [None, 3])
def test_workers_read_their_own_chunks_and_may_die(client, expected, assert_same_result, tmp_path, die_after):
    adata = logged_reads(expected, tmp_path, die_after)
    with dask.config.set(scheduler=client):
        gf.tl.fpsc(adata, **SAMPLED)
        assert_same_result(adata, expected)
        gf.tl.predict(adata, expected)
    assert_same_result(adata, expected)
    assert str(os.getpid()) not in (tmp_path / "reads").read_text().split()
    assert (tmp_path / "killed").exists() == (die_after is not None)
