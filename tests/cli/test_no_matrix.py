"""A result that is written without its matrix."""

from pathlib import Path

import anndata as ad
import numpy as np
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.cli import _inputs
from genefpsc.io.formats import stored
from genefpsc.matrix.gate import fetch


@pytest.fixture
def counts(make_planted, genefpsc):
    adata = make_planted(60, 60)
    adata.X = sp.csr_matrix(np.random.default_rng(0).poisson(20 * np.exp(adata.X / 2)))
    gf.write(adata, "counts.h5ad")
    return adata


@pytest.mark.parametrize("streamed", [False, True])
def test_the_values_come_back_as_the_run_saw_them(
    genefpsc, counts, monkeypatch, caplog, assert_same_result, streamed
):
    monkeypatch.setattr(stored, "STREAM_ABOVE", 0 if streamed else np.inf)
    monkeypatch.setattr(_inputs, "LARGE_COPY", 1000)
    genefpsc("run counts.h5ad -o whole.h5ad")
    genefpsc("run counts.h5ad -o small.h5ad --no-matrix")
    assert caplog.text.count("--no-matrix writes only the result") == 1
    small, whole = gf.read("small.h5ad"), ad.read_h5ad("whole.h5ad")
    assert small.X is None
    assert not list(small.layers)
    assert_same_result(small, whole)
    np.testing.assert_allclose(fetch(gf.io.with_values(small), "fpsc"), whole.X.toarray(), rtol=1e-5)
    part = gf.io.with_values(small[[7, 2]])
    np.testing.assert_allclose(fetch(part, "fpsc"), whole.X[[7, 2]].toarray(), rtol=1e-5)
    small.X = counts.X
    np.testing.assert_allclose(fetch(small, "fpsc"), whole.X.toarray(), rtol=1e-5)


def test_the_other_commands_take_it_and_say_what_needs_the_values(genefpsc, counts):
    genefpsc("run counts.h5ad -o small.h5ad --no-matrix")
    assert "would change the input" in genefpsc("cut small.h5ad -o counts.h5ad --force", status=1).err
    Path("counts.h5ad").rename("moved.h5ad")
    counts.obs.rename(columns={"truth": "type"}).to_csv("sheet.csv", index_label="sample")
    _, shown, said = genefpsc("cut small.h5ad --metadata sheet.csv --labels type --report page.html")
    assert "1.000" in shown
    assert "is no longer there. Give the input that it came from with --matrix." in said
    assert Path("page.html").exists()
    assert "1.000" in genefpsc("predict moved.h5ad -r small.h5ad -o new.h5ad --labels truth --no-matrix").out

    counts.X = counts.X * 2
    gf.write(counts, "counts.h5ad")
    line = "report small.h5ad -o again.html --stability 2"
    assert "has changed since" in genefpsc(line, status=1).err
    assert "other samples, genes or values" in genefpsc(f"{line} --matrix counts.h5ad", status=1).err
    assert "Warning" not in genefpsc(f"{line} --matrix moved.h5ad").err
