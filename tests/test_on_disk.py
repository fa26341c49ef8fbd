import multiprocessing
import os

import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.matrix import blocks, on_disk
from genefpsc.matrix.gate import as_matrix


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_read_a_matrix_that_is_stored_by_genes(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_BLOCK_ROWS", 64)
    monkeypatch.setattr(on_disk, "BLOCK_VALUES", 3000)
    values = np.random.default_rng(0).poisson(1, (600, 80)).astype(np.float32)
    gf.write(ad.AnnData(sp.csc_matrix(values)), tmp_path / "a.h5ad")
    adata, rows = gf.read(tmp_path / "a.h5ad", backed=True), np.arange(0, 600, 7)
    matrix = as_matrix(adata.X)

    def read_often():
        for _ in range(15):
            np.testing.assert_array_equal(sp.csr_matrix(matrix.take(rows)).toarray(), values[rows])

    workers = [multiprocessing.get_context("fork").Process(target=read_often, daemon=True) for _ in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(60)
    assert [worker.exitcode for worker in workers] == [0] * 4
