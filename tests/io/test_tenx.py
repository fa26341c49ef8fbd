import gzip

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.io.formats import matrix_market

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
        ("GSM1_matrix.mtx.gz", MATRIX.replace("2 2 7", "2 2 x"), "line 5: .*not a number"),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("3 2 3", "3 2 9000000000000"), "too large"),
        ("GSM1_matrix.mtx.gz", MATRIX[:-3], "line 6: .*truncated"),
        ("GSM1_matrix.mtx.gz", MATRIX + "1 2 1\n", "more entries than the 3"),
        *(
            (
                "GSM1_matrix.mtx.gz",
                MATRIX.replace("2 2 7", f"2 2 {cell}"),
                f"line 5: '2 2 {cell}'.*not a number",
            )
            for cell in (
                "12abc",
                "2,71",
                "1.2.3",
                "1e",
                "1e-",
                "1e2-3",
                "1e2.5",
                "1e2e3",
                "1-2",
                "-",
                ".",
                "e5",
            )
        ),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("2 2 7", "2 2 1 000"), "line 5: .*4 fields"),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("2 2 7", "2 2 "), "line 5: .*2 fields"),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("2 2 7", "2 2.5 7"), "line 5: .*outside"),
        ("GSM1_matrix.mtx.gz", MATRIX.replace("2 2 7", "0 2 7"), "line 5: .*outside"),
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


@pytest.mark.parametrize("block", [1, 1000])
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (MATRIX.replace("1 1 5", "1 1 1e+05").replace("2 2 7", "2 2 2.5e+03"), [[100000, 0], [0, 2500]]),
        (MATRIX.replace("2 2 7", "2 2 0.93"), [[5, 0], [0, np.float32(0.93)]]),
        (
            MATRIX.replace("2 2 7", "2e0\t2  16777217\n").replace("\n", "\r\n").strip(),
            [[5, 0], [0, 2**24 + 1]],
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n3 2 1\n2 1\n", [[0, 1], [0, 0]]),
        ("%%MatrixMarket matrix array real general\n3 2\n1\n2\n3\n4\n5\n6\n", [[1, 2], [4, 5]]),
    ],
)
def test_numbers_are_read_as_written(folder, monkeypatch, block, content, expected):
    monkeypatch.setattr(matrix_market, "_BLOCK", block)
    (folder / "GSM1_matrix.mtx.gz").write_bytes(content.encode())
    assert gf.read(folder).X.toarray().tolist() == expected


BY_CELL = "%%MatrixMarket matrix coordinate integer general\n2 3 3\n1 1 5\n2 2 7\n2 3 9\n"
KB = {
    "cells_x_genes.mtx": BY_CELL,
    "cells_x_genes.genes.txt": "E1\nE2\nE3\n",
    "cells_x_genes.genes.names.txt": "A\nB\nC\n",
    "cells_x_genes.barcodes.txt": "AA\nCC\n",
}
PARSE = {
    "count_matrix.mtx": BY_CELL,
    "all_genes.csv": "gene_id,gene_name,genome\nE1,A,hg38\nE2,B,hg38\nE3,C,hg38\n",
    "cell_metadata.csv": "bc_wells,sample,gene_count\nAA,x,1\nCC,y,2\n",
}
FROM_R = {
    "counts_day1.mtx": MATRIX,
    "genes_day1.csv": '"","id","symbol"\n"1","E1","A"\n"2","E2","B"\n"3","E3","C"\n',
    "barcodes_day1.txt": '"x"\n"1" "AA"\n"2" "CC"\n',
}


@pytest.mark.parametrize("files", [KB, PARSE, FROM_R], ids=["kb", "Parse", "R"])
def test_other_programs(save, files):
    folder = [save(content, f"run/{name}") for name, content in files.items()][0].parent  # noqa: RUF015
    for genes_in in (None, "rows" if files is FROM_R else "columns"):
        adata = gf.read(folder, genes_in=genes_in)
        assert adata.to_df().T.to_dict("list") == {"AA": [5, 0, 0], "CC": [0, 7, 9]}
        assert adata.var["gene_ids"].to_dict() == {"A": "E1", "B": "E2", "C": "E3"}
    assert list(adata.obs.get("sample", [])) == (["x", "y"] if files is PARSE else [])


def test_a_square_matrix_of_kb_has_cells_in_rows(save):
    save("AA\nCC\n", "kb/cells_x_genes.barcodes.txt")
    save("A\nB\n", "kb/cells_x_genes.genes.txt")
    path = save("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n", "kb/cells_x_genes.mtx")
    assert gf.read(path).to_df().loc["AA", "B"] == 5


def test_probes_keep_their_genes(tmp_path):
    features = {"id": "pqr", "name": "PQR", "gene_id": "112", "gene_name": "AAB"}
    text = {f"features/{name}": list(cells) for name, cells in features.items()}
    var = gf.read(h5(tmp_path / "raw_probe_bc_matrix.h5", "matrix", text)).var
    assert var.loc["Q"].to_dict() == {"gene_ids": "1", "probe_ids": "q", "gene_name": "A"}


def test_columns_cannot_be_chosen(folder):
    with pytest.raises(ValueError, match="is no table"):
        gf.read(folder, columns="AA*")


def test_positions_stored_as_floats(tmp_path):
    path = h5(tmp_path / "cells.h5", "matrix", {"features/name": list("ABC")})
    with h5py.File(path, "a") as file:
        for name in ("indices", "indptr", "shape"):
            file[f"matrix/{name}"] = file.pop(f"matrix/{name}")[:].astype(float)
    assert gf.read(path).to_df().to_dict("list") == {"A": [5, 0], "B": [0, 7], "C": [0, 9]}
    with h5py.File(path, "a") as file:
        file["matrix/indices"][0] = 0.5
    with pytest.raises(ValueError, match="not whole numbers"):
        gf.read(path)


@pytest.mark.parametrize("form", [np.asarray, sp.coo_matrix])
@pytest.mark.parametrize(("symmetry", "sign"), [("symmetric", 1), ("skew-symmetric", -1)])
def test_half_of_a_symmetric_matrix(tmp_path, form, symmetry, sign):
    lower = np.tril(np.arange(1.0, 17).reshape(4, 4))
    scipy.io.mmwrite(path := tmp_path / "m.mtx", form(lower + sign * lower.T), symmetry=symmetry)
    np.testing.assert_array_equal(matrix_market.read_matrix_market(path).toarray(), lower + sign * lower.T)
