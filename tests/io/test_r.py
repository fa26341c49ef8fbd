import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf

FILES = Path(__file__).with_name("r")  # made by make_fixtures.R there
COUNTS = np.arange(12).reshape(3, 4)
CONTAINERS = ["expression_set.rds", "summarized.rds", "ranged.rds", "single_cell.rds"]
PLAIN = [*sorted(file.name for file in FILES.glob("matrix*.rds")), "frame.rds", "frame_with_ids.rds"]


@pytest.mark.parametrize("name", [*PLAIN, *CONTAINERS, "one_matrix.rda"])
def test_values_and_names(name):
    adata = gf.read(FILES / name)
    assert list(adata.obs_names) == ["a", "b", "Müller"]
    assert list(adata.var_names) == ["TP53", "BRCA1", "EGFR", "MYC"]
    assert sp.issparse(adata.X) == (name in ("matrix_sparse.rds", "matrix_triplets.rds", "single_cell.rds"))
    np.testing.assert_array_equal(adata.to_df(), COUNTS)


@pytest.mark.parametrize("name", CONTAINERS)
def test_annotations(name):
    adata = gf.read(FILES / name)
    cells = {
        trait: [None if pd.isna(cell) else cell for cell in column] for trait, column in adata.obs.items()
    }
    assert cells == {
        "group": ["x", None, "y"],
        "age": [30, None, 50],
        "note": ["p", "q", None],
        "treated": [True, False, True],
        "day": ["2020-01-31", "2020-02-01", "2020-02-02"],
    }
    assert list(adata.var["entrez"]) == ["7157", "672", "1956", "4609"]


def test_positions_and_embeddings():
    assert list(gf.read(FILES / "ranged.rds").var.loc["EGFR", ["seqnames", "start", "end"]]) == [
        "chr7",
        30,
        34,
    ]
    np.testing.assert_array_equal(gf.read(FILES / "single_cell.rds").obsm["X_pca"][:, 1], [2, 2.5, 3])


def test_entrez_row_names_stay():
    assert list(gf.read(FILES / "frame_entrez.rds").var_names) == ["7157", "672", "1956", "4609"]


@pytest.mark.parametrize(
    ("name", "assay"), [("summarized.rds", "halves"), ("several.rda", "se/halves"), ("several.rda", "halves")]
)
def test_choice_of_assay(name, assay):
    np.testing.assert_array_equal(gf.read(FILES / name, assay=assay).X, COUNTS / 2)


@pytest.mark.parametrize("assay", ["gaps", "real_gaps"])
def test_na_is_missing(assay):
    np.testing.assert_array_equal(np.isnan(gf.read(FILES / "ranged.rds", assay=assay).X), COUNTS == 1)


@pytest.mark.parametrize(
    ("name", "assay", "message"),
    [
        ("several.rda", None, "several objects: 'counts', 'se'"),
        ("several.rda", "note", "class 'character'"),
        ("summarized.rds", "tpm", "no assay 'tpm'.*'halves'"),
        ("matrix.rds", "tpm", "single matrix"),
        ("list.rds", None, "class 'list'.*saveRDS"),
        ("frame_stray_word.rds", None, "column 'b'.*row 3 holds 'low'"),
    ],
)
def test_what_cannot_be_read_is_explained(name, assay, message):
    with pytest.raises(ValueError, match=message):
        gf.read(FILES / name, assay=assay)


def test_gzipped_once_more(save):
    path = save(gzip.compress((FILES / "matrix.rds").read_bytes()), "matrix.rds.gz")
    np.testing.assert_array_equal(gf.read(path).X, COUNTS)


@pytest.mark.parametrize("name", ["matrix_uncompressed.rds", "ranged.rds", "matrix_xz.rds", "one_matrix.rda"])
def test_truncated(save, name):
    content = (FILES / name).read_bytes()
    with pytest.raises(ValueError, match="truncated"):
        gf.read(save(content[: len(content) * 2 // 3], name))
