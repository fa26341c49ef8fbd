"""Loom, Parquet, Feather and zipped zarr, and what is said of files that cannot be read."""

import shutil

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.io.formats import loom

TABLE = pd.DataFrame(
    {"a": [1.125, 5, 0], "b": [0, 0, 2**24 + 1], "Müller": [np.nan, 0, 0]}, index=["TP53", "MYC", "EGFR"]
)


def assert_table(adata):
    assert (list(adata.obs_names), list(adata.var_names)) == (list(TABLE), list(TABLE.index))
    np.testing.assert_array_equal(adata.to_df(), TABLE.T)


@pytest.mark.parametrize(
    "names",
    [
        ("Gene", "CellID"),
        ("var_names", "obs_names"),
        ("gene_name", "barcode"),
        ("index", "index"),
        ("my", "own"),
    ],
)
def test_loom(tmp_path, monkeypatch, names):
    monkeypatch.setattr(loom, "_VALUES_AT_ONCE", 6)
    with h5py.File(path := tmp_path / "a.loom", "w") as file:
        file["matrix"], file["layers/spliced"] = TABLE.to_numpy(), np.ones((3, 3), np.uint16)
        file[f"row_attrs/{names[0]}"] = list(TABLE.index)
        file[f"col_attrs/{names[1]}"] = np.array(["a", "b", "M&#252;ller"], "S")
        file["col_attrs/cluster"], file["col_attrs/X_umap"] = [1, 1, 2], np.eye(3, 2)
        file["col_attrs/gene"] = ["guide", "guide", "none"]
    assert_table(adata := gf.read(path))
    assert list(adata.obs["cluster"]) == [1, 1, 2]
    np.testing.assert_array_equal(adata.obsm["X_umap"], np.eye(3, 2))
    np.testing.assert_array_equal(gf.read(path, assay="spliced").X, 1)


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
@pytest.mark.parametrize(
    "frame",
    [
        TABLE,
        TABLE.T,
        TABLE.reset_index(names="gene")
        .astype({"gene": "category"})
        .assign(about=[[1], [], [2]], key=b"\xff"),
    ],
    ids=["genes in rows", "genes in columns", "no index"],
)
def test_arrow(tmp_path, write, frame):
    write(frame, path := tmp_path / "table")
    assert_table(gf.read(path))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="truncated"):
        gf.read(path)


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
@pytest.mark.parametrize("index", [pd.RangeIndex(3), pd.RangeIndex(100, 130, 10, name="patient")])
def test_samples_keep_the_numbers_of_a_range(tmp_path, write, index):
    write(TABLE.T.set_axis(index), path := tmp_path / "table")
    adata = gf.read(path, metadata=pd.DataFrame({"age": [50, 60, 70]}, index.astype(str)))
    assert adata.obs["age"].to_dict() == dict(zip(map(str, index), [50, 60, 70], strict=True))
    np.testing.assert_array_equal(adata.to_df(), TABLE.T)


def test_text_as_polars_writes_it(tmp_path):
    table = pa.table({"gene": pa.array(list(TABLE.index), pa.string_view()), **TABLE.to_dict("list")})
    with pa.ipc.new_file(str(path := tmp_path / "a.feather"), table.schema) as file:
        file.write(table)
    assert_table(gf.read(path))


@pytest.mark.parametrize("backed", [False, True])
def test_raw_as_seuratdisk_writes_it(tmp_path, backed):
    adata = ad.AnnData(TABLE.T)
    adata.raw = adata
    gf.write(adata[:, :2].copy(), path := tmp_path / "a.h5ad")
    with h5py.File(path, "a") as file:
        del file["raw/var"]
        file["raw/var/_index"] = list(TABLE.index)
        for group in (file, file["raw"]):
            group.attrs.clear()
    assert list(gf.read(path, assay="raw", backed=backed).var_names) == list(TABLE.index)
    assert list(gf.read(path, backed=backed).raw.var_names) == list(TABLE.index)


def test_three_decimals_in_parquet_are_not_ambiguous(tmp_path):
    TABLE[["a"]].to_parquet(path := tmp_path / "a.parquet")
    assert gf.read(path).X.tolist() == [[1.125, 5, 0]]


@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize("with_folder", [False, True])
def test_zipped_zarr(tmp_path, with_folder, backed):
    store = tmp_path / "a.zarr"
    gf.write(ad.AnnData(sp.csr_matrix(np.eye(3)), obs={"group": pd.Categorical(list("xyx"))}), store)
    archive = shutil.make_archive(store, "zip", *((tmp_path, store.name) if with_folder else (store,)))
    adata = gf.read(archive, backed=backed)
    assert sp.issparse(adata.X) == (with_folder or not backed)
    np.testing.assert_array_equal(adata.X[:].toarray(), np.eye(3))
    assert list(adata.obs["group"]) == list("xyx")


def test_a_sound_file_is_not_called_damaged(tmp_path, save):
    gf.write(ad.AnnData(np.eye(2)), newer := tmp_path / "newer.h5ad")
    with h5py.File(newer, "a") as file:
        file["X"].attrs["encoding-type"] = "of-the-future"
    np.save(array := tmp_path / "a.npy", np.eye(2))
    r_header = b"X\n\0\0\0\2\0\4\2\2\0\2\3\0"
    causes = {
        newer: "newer software",
        array: "binary file in none of the formats",
        save("gene,a\nMYC,1\n", "text.rds"): "rename it",
        save(r_header + b"\0\0\0\x63", "unknown_type.rds"): "cannot be read without R",
    }
    for path, cause in causes.items():
        with pytest.raises(ValueError, match=cause) as caught:
            gf.read(path)
        assert "damaged" not in str(caught.value).replace(str(path), "")
