"""Files that hold several layers of the same samples."""

from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf

R_FILES = Path(__file__).with_name("r")
RNA = pd.DataFrame(np.arange(12.0).reshape(3, 4), list("abc"), ["TP53", "BRCA1", "EGFR", "MYC"])
PROTEIN = pd.DataFrame([[1.5, 2.0], [2.5, 3.0]], list("ca"), ["EGFR", "AKT1"])
AGES = pd.DataFrame({"age": [70, 60, 50]}, list("cba"))


def assert_both_layers(adata):
    assert list(adata.obs_names) == list("abc")
    assert list(adata.var_names) == [*RNA, "protein:EGFR", "AKT1"]
    assert list(adata.var["modality"]) == ["rna"] * 4 + ["protein"] * 2
    assert list(adata.obs["age"]) == [50, 60, 70]
    np.testing.assert_array_equal(adata.X, np.hstack([RNA, PROTEIN.reindex(RNA.index)]))


def test_a_file_for_each_layer(tmp_path):
    RNA.T.to_csv(rna := tmp_path / "rna.csv")
    PROTEIN.to_csv(protein := tmp_path / "protein.csv")
    assert_both_layers(gf.read({"rna": rna, "protein": protein}, metadata=AGES))
    with pytest.raises(ValueError, match="shares no sample"):
        gf.read({"rna": rna, "protein": protein}, genes_in={"protein": "rows"})
    with pytest.raises(ValueError, match="given for 'adt', but the layers are 'rna'"):
        gf.read({"rna": rna}, assay={"adt": "raw"})


def test_mudata(tmp_path):
    layers = {"rna": ad.AnnData(RNA, layers={"halves": RNA / 2}), "protein": ad.AnnData(PROTEIN)}
    with h5py.File(path := tmp_path / "a.h5mu", "w", userblock_size=512) as file:
        for name, element in {"obs": AGES, "var": pd.DataFrame(), "mod": layers}.items():
            ad.io.write_elem(file, name, element)
        file["mod"].attrs["mod-order"] = list(layers)
    assert_both_layers(gf.read(path))
    np.testing.assert_array_equal(gf.read(path, assay="rna/halves").X, RNA / 2)
    with pytest.raises(ValueError, match=r"no modality 'atac'.*'rna', 'protein'"):
        gf.read(path, assay="rna+atac")


def test_multi_assay_experiment():
    with pytest.warns(UserWarning, match="left out 1 further sample of the same patients: 'c-11'"):
        assert_both_layers(gf.read(R_FILES / "multi_assay.rds"))
    np.testing.assert_array_equal(gf.read(R_FILES / "multi_assay.rds", assay="rna/halves").X, RNA / 2)


@pytest.mark.parametrize(
    ("name", "assay", "layers"),
    [
        ("alternative.rds", "all", ["RNA", "ADT"]),
        ("seurat_5_layers.rda", "cite/all", ["Gene Expression", "Antibody Capture"]),
        ("seurat_4.rds", "all", ["RNA"]),  # its integrated assay repeats the genes
        ("seurat_4.rds", "RNA+integrated", ["RNA", "integrated"]),
    ],
)
def test_cells_in_r_give_their_layers_on_request(name, assay, layers):
    adata = gf.read(R_FILES / name, assay=assay)
    assert list(adata.var["modality"].cat.categories) == layers
    np.testing.assert_array_equal(adata.to_df().iloc[:, :4], RNA)


def test_10x_gives_its_layers_on_request(save, tmp_path):
    types = ["Antibody Capture", "Gene Expression", "CRISPR Guide Capture"]
    save("".join(f"E{n}\tCD4\t{kind}\n" for n, kind in enumerate(types)), "run/features.tsv")
    save("AA-1\nCC-1\n", "run/barcodes.tsv")
    path = save("%%MatrixMarket matrix array integer general\n3 2\n1\n2\n3\n4\n5\n6\n", "run/matrix.mtx")
    adata = gf.read(path, assay="all")
    assert list(adata.var["modality"]) == types
    assert list(adata.var_names) == ["Antibody Capture:CD4", "CD4", "CRISPR Guide Capture:CD4"]
    assert gf.read(path, assay="Gene Expression+Antibody Capture").X.toarray().tolist() == [[1, 2], [4, 5]]
    del adata.var["modality"]
    gf.write(adata, stored := tmp_path / "a.h5ad")
    for backed in (False, True):
        assert list(gf.read(stored, assay="all", backed=backed).var["modality"]) == types
