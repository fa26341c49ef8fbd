"""Several layers of the same samples on the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.matrix.gate import fetch

LAYERS = "rna=counts.tsv protein=protein.csv --genes-in rows --genes-in protein=columns"


@pytest.fixture
def layers(planted, tmp_path):
    counts = np.random.default_rng(0).poisson(20 * np.exp(planted.X[:, 15:] / 2))
    pd.DataFrame(counts, planted.obs_names, planted.var_names[15:]).T.to_csv(
        tmp_path / "counts.tsv", sep="\t"
    )
    (planted.to_df().iloc[::-1, :15] + 50).add_prefix("p").to_csv(tmp_path / "protein.csv")


@pytest.mark.usefixtures("layers")
def test_named_files_are_layers_with_options_of_their_own(genefpsc, assert_same_result):
    assert " layers " in genefpsc(f"run {LAYERS} --values protein=logged -o whole.h5ad").out
    axes = {"rna": "rows", "protein": "columns"}
    adata = gf.read({"rna": "counts.tsv", "protein": "protein.csv"}, genes_in=axes)
    gf.pp.prepare(adata, values={"protein": "logged"})
    assert_same_result(gf.read("whole.h5ad"), gf.tl.fpsc(adata, copy=True))
    genefpsc(f"predict {LAYERS} -r whole.h5ad -o again.h5ad")
    assert list(gf.read("again.h5ad").obs["fpsc"]) == list(gf.read("whole.h5ad").obs["fpsc"])

    genefpsc(f"run {LAYERS} --values protein=logged -o small.h5ad --no-matrix")
    np.testing.assert_allclose(fetch(gf.io.with_values(gf.read("small.h5ad")), "fpsc"), adata.X, rtol=1e-5)
    Path("counts.tsv").rename("moved.tsv")
    genefpsc("markers small.h5ad --matrix rna=moved.tsv --matrix protein=protein.csv")


@pytest.mark.usefixtures("layers")
def test_mistakes_with_layers_are_named(genefpsc):
    assert "LAYER=FILE" in genefpsc("convert rna=counts.tsv protein.csv -o x.h5ad", status=1).err
    assert "would change the input" in genefpsc(f"sweep {LAYERS} -o protein.csv -f", status=1).err
    assert "'prot'" in genefpsc(f"run {LAYERS} --values prot=logged -o x.h5ad", status=1).err
    assert "'log' is not one of" in genefpsc(f"run {LAYERS} --values protein=log -o x.h5ad", status=2).err


@pytest.mark.usefixtures("planted")
def test_a_file_may_have_an_equals_sign_in_its_name(genefpsc):
    Path("values.tsv").rename("day=1.tsv")
    for name in ("day=1.tsv", "day=*.tsv"):
        genefpsc(f"convert {name} -o x.h5ad --force")
        assert "modality" not in gf.read("x.h5ad").var
