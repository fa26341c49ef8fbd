import gzip
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf

FILES = Path(__file__).with_name("r")  # made by the scripts there
COUNTS = np.arange(12).reshape(3, 4)
CONTAINERS = ["expression_set.rds", "summarized.rds", "ranged.rds", "single_cell.rds"]
PLAIN = [*sorted(file.name for file in FILES.glob("matrix*.rds")), "frame.rds", "frame_with_ids.rds"]


@pytest.mark.parametrize("name", [*PLAIN, *CONTAINERS, "one_matrix.rda", "list.rds", "tximport.rds"])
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
        ("two_in_a_list.rds", None, "several objects: 'first', 'second'"),
        ("seurat_metadata.rds", None, "table of metadata"),
        ("long_table.rds", None, "long table"),
        ("seurat_4.rds", "ADT", "no assay 'ADT'.*'RNA/counts'"),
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


@pytest.mark.parametrize(
    "name", ["seurat_4.rds", "seurat_4.rda", "seurat_5.rds", "dge_list.rds", "e_list.rds"]
)
def test_seurat_edger_and_limma(name):
    adata = gf.read(FILES / name)
    np.testing.assert_array_equal(adata.to_df(), COUNTS)
    assert list(adata.obs["group"]) == ["x", "y", "y"]
    assert adata.var["entrez"].to_dict() == {"TP53": "7157", "BRCA1": "672", "EGFR": "1956", "MYC": "4609"}
    if name.startswith("seurat"):
        assert list(adata.obs["ident"]) == ["x", "y", "y"]
        np.testing.assert_array_equal(adata.obsm["X_pca"][:, 1], [2, 2.5, 3])


@pytest.mark.parametrize(
    ("name", "assay", "expected"),
    [
        ("seurat_4.rds", "data", COUNTS[:, :2] / 4),
        ("seurat_4.rds", "integrated", COUNTS[:, :2] / 4),
        ("seurat_4.rda", "seurat/RNA/data", COUNTS / 2),
        ("seurat_5.rds", "RNA/data", COUNTS[:, 1:] / 2),
        ("tximport.rds", "abundance", COUNTS / 2),
        ("two_in_a_list.rds", "second", COUNTS / 2),
    ],
)
def test_choice_of_layer_or_element(name, assay, expected):
    np.testing.assert_array_equal(gf.read(FILES / name, assay=assay).to_df(), expected)


@pytest.mark.parametrize("name", ["one_matrix.rda", "workspace.rda"])
def test_the_object_is_named(name):
    assert "the object 'counts'" in gf.read(FILES / name).uns["genefpsc_read"]["summary"]


@pytest.mark.parametrize("name", ["matrix.rds", "frame_with_ids.rds", "single_cell.rds"])
def test_choice_of_columns(name):
    np.testing.assert_array_equal(gf.read(FILES / name, columns=["a", "M*"]).to_df(), COUNTS[::2])


def test_a_sequence_costs_memory_only_if_it_is_read(monkeypatch):
    monkeypatch.setenv("GENEFPSC_MEMORY_GB", "0.05")
    np.testing.assert_array_equal(gf.read(FILES / "long_sequence.rda").X, COUNTS)
    with pytest.raises(ValueError, match="too large"):
        gf.read(FILES / "sequence_frame.rds")


def serialised(value, **attributes):
    """In R's format: text, an array, or a list of those."""
    if isinstance(value, np.ndarray):
        kind = 13 if value.dtype.kind == "i" else 14
        body = value.astype(">i4" if kind == 13 else ">f8").tobytes()
    elif isinstance(value[0], str):
        kind, body = 16, b"".join(struct.pack(">ii", 9, len(text)) + text.encode() for text in value)
    else:
        kind, body = 19, b"".join(map(serialised, value))
    for name, item in attributes.items():
        body += struct.pack(">iiii", 1026, 1, 9, len(name)) + name.encode() + serialised(item)
    end = struct.pack(">i", 254) if attributes else b""
    return struct.pack(">ii", kind | bool(attributes) << 9, len(value)) + body + end


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize("odd", [-(2**31), 2**24 + 1, np.nan], ids=str)
def test_the_memory_estimate_covers_the_peak(save, monkeypatch, as_frame, odd):
    values = np.ones((120, 8000), type(odd))
    values[:, 0] = odd  # the lowest integer is R's NA
    if as_frame:
        content = serialised(list(values), names=[f"s{n}" for n in range(120)], **{"class": ["data.frame"]})
    else:
        content = serialised(values.ravel(), dim=np.array([8000, 120]))
    path = save(b"X\n" + struct.pack(">iii", 2, 0x40202, 0x20300) + content, "a.rds")
    gf.read(FILES / "frame.rds")
    tracemalloc.start()
    try:
        first = gf.read(path, genes_in="rows").X[0, 0]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_equal(first, np.nan if odd < 0 else odd)
    monkeypatch.setenv("GENEFPSC_MEMORY_GB", str(0.9 * peak / 1e9))
    with pytest.raises(ValueError, match="too large"):
        gf.read(path)


def test_seurat_layers_of_the_same_cells_are_not_stacked():
    genes = gf.read(FILES / "seurat_5_layers.rda", assay="cite")
    assert list(genes.obs_names) == ["a", "b", "Müller"]
    np.testing.assert_array_equal(genes.to_df(), COUNTS)
    assert "'RNA/counts.Antibody Capture'" in genes.uns["genefpsc_read"]["summary"]
    antibodies = gf.read(FILES / "seurat_5_layers.rda", assay="cite/Antibody Capture")
    np.testing.assert_array_equal(antibodies.to_df(), COUNTS[:, :2] + 100)


def test_seurat_loses_no_cell_in_silence():
    path = FILES / "seurat_5_layers.rda"
    np.testing.assert_array_equal(gf.read(path, assay="sketched").to_df(), COUNTS)
    for assay, other in (("sketched/sketch", "Spatial/counts"), ("unlike", "RNA/data")):
        with pytest.warns(UserWarning, match=f"1 of the object's 3 cells were left out.*{other}"):
            assert list(gf.read(path, assay=assay).obs_names) == ["a", "Müller"]


def test_genes_that_a_merged_seurat_sample_lacks_are_marked():
    with pytest.warns(UserWarning, match="layers differ in their genes.*'MYC'"):
        adata = gf.read(FILES / "seurat_5_layers.rda", assay="merged")
    assert list(adata.var["genefpsc_shared"]) == [True, True, True, False]
    np.testing.assert_array_equal(adata.to_df().iloc[:, :3], COUNTS[:, :3])


@pytest.mark.parametrize("zone", ["tokyo", "new_york"])
def test_times_read_as_r_prints_them(zone):
    times = gf.read(FILES / "times.rds").obs[zone]
    assert list(times.dropna()) == ["2020-01-01 00:30:00", "2020-07-01 23:30:00"]
