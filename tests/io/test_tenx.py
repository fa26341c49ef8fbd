import gzip

import h5py
import numpy as np
import pytest
import scipy.sparse as sp

import genefpsc as gf

MATRIX = "%%MatrixMarket matrix coordinate integer general\n%\n3 2 3\n1 1 5\n2 2 7\n3 2 9\n"
FEATURES = "E1\tNA\tGene Expression\nE2\tMYC\tGene Expression\nE3\tCD3\tAntibody Capture\n"


@pytest.fixture
def folder(save):
    save(gzip.compress(FEATURES.encode()), "run/GSM1_features.tsv.gz")
    save("AA-1\nCC-1\n", "run/GSM1_barcodes.tsv")
    return save(gzip.compress(MATRIX.encode()), "run/GSM1_matrix.mtx.gz").parent


def h5(path, group_name, text):
    with h5py.File(path, "w") as file:
        arrays = {"data": [5, 7, 9], "indices": [0, 1, 2], "indptr": [0, 1, 3], "shape": [3, 2]}
        text = {name: np.array(cells, "S") for name, cells in (text | {"barcodes": ["AA-1", "CC-1"]}).items()}
        for name, values in (arrays | text).items():
            file[f"{group_name}/{name}"] = values
    return path


def test_version_3(folder, tmp_path):
    columns = zip(*(line.split("\t") for line in FEATURES.splitlines()), strict=True)
    names = ["features/id", "features/name", "features/feature_type"]
    file = h5(tmp_path / "run.h5", "matrix", dict(zip(names, columns, strict=True)))
    for path in (folder, folder / "GSM1_matrix.mtx.gz", file):
        adata = gf.read(path)
        assert sp.issparse(adata.X)
        assert adata.to_df().to_dict("index") == {"AA-1": {"NA": 5, "MYC": 0}, "CC-1": {"NA": 0, "MYC": 7}}
        assert list(adata.var["gene_ids"]) == ["E1", "E2"]
        assert list(gf.read(path, assay="Antibody Capture").var_names) == ["CD3"]


def test_version_2(save, tmp_path):
    save("E1\tA\nE2\tB\nE3\tC\n", "old/genes.tsv")
    save("AA-1\nCC-1\n", "old/barcodes.tsv")
    file = h5(tmp_path / "old.h5", "hg19", {"genes": ["E1", "E2", "E3"], "gene_names": list("ABC")})
    for path in (save(MATRIX, "old/matrix.mtx").parent, file):
        assert gf.read(path).to_df().to_dict("list") == {"A": [5, 0], "B": [0, 7], "C": [0, 9]}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("GSM1_barcodes.tsv", "AA-1\n", "2 columns, but .* 1 cells"),
        ("GSM1_matrix.mtx.gz", MATRIX[:-6], "truncated"),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("2 2 7", "2 2 x"), "Line 5"),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("3 2 3", "3 2 9000000000000"), "too large"),
        ("GSM2_matrix.mtx", MATRIX, "several matrices"),
    ],
)
def test_faults(folder, name, content, message):
    (folder / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        gf.read(folder)


def test_a_missing_file_is_named(folder):
    (folder / "GSM1_barcodes.tsv").unlink()
    with pytest.raises(FileNotFoundError, match=r"GSM1_barcodes\.tsv"):
        gf.read(folder)
