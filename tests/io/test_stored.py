"""Writing .h5ad and .zarr, and reading them in memory and streamed."""

import gzip

import anndata as ad
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.io.formats import stored
from genefpsc.io.output import piecewise

COUNTS = np.random.default_rng(0).poisson(1.0, (30, 20)).astype(np.float32)
FORMS = {"dense": np.array, "csr": sp.csr_matrix, "csc": sp.csc_matrix}


def dense(matrix):
    return matrix.toarray() if sp.issparse(matrix) else matrix


def in_memory(matrix):
    return isinstance(matrix, np.ndarray) or sp.issparse(matrix)


def make(form="dense"):
    adata = ad.AnnData(
        FORMS[form](COUNTS), layers={"twice": FORMS[form](2 * COUNTS)}, obsm={"xy": COUNTS[:, :2]}
    )
    adata.obs["group"] = pd.Categorical(["a", "b", None] * 10)
    adata.raw = ad.AnnData(FORMS[form](3 * COUNTS))
    return adata


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(piecewise, "_VALUES_AT_ONCE", 200)


def test_only_plain_encodings_are_written(tmp_path):
    obs = pd.DataFrame(
        {
            "text": pd.array(["x", "y"], dtype="string"),
            "gaps": ["x", None],
            "ER/PR": pd.Categorical(pd.array(["p", "q"], dtype="string")),
            "whole": pd.array([1, None], dtype="Int64"),
            "flag": pd.array([True, None], dtype="boolean"),
            "mixed": [1, "a"],
            "day": pd.to_datetime(["2020-01-01", "2020-01-02"]),
        },
        index=pd.Index(["a", "b"], name="text"),
    )
    adata = ad.AnnData(np.eye(2), obs=obs, uns={"in": {"table": obs, "empty": obs[:0], "none": None}})
    before = adata.obs.copy()
    gf.write(adata, tmp_path / "out.h5ad")
    encodings = set()
    with h5py.File(tmp_path / "out.h5ad") as file:
        file.visititems(lambda _, element: encodings.add(element.attrs["encoding-type"]))
    assert encodings <= {"array", "string-array", "categorical", "dataframe", "dict", "nullable-boolean"}
    back = ad.read_h5ad(tmp_path / "out.h5ad").obs
    assert list(back.loc["a"]) == ["x", "x", "p", 1, True, "1", "2020-01-01 00:00:00"]
    assert list(back.columns[back.loc["b"].isna()]) == ["gaps", "whole", "flag"]
    assert back.columns[2] == "ER_PR"
    pd.testing.assert_frame_equal(adata.obs, before)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("first", "second"), [("a.h5ad", "b.zarr"), ("a.zarr", "b.h5ad"), ("a.h5ad", "a.h5ad")]
)
def test_streamed_data_is_copied_whole(tmp_path, form, first, second):
    gf.write(make(form), tmp_path / first)
    streamed = gf.read(tmp_path / first, backed=True)
    assert not any(map(in_memory, (streamed.X, streamed.layers["twice"], streamed.raw.X)))
    gf.write(streamed, tmp_path / second, force=True)
    back = gf.read(tmp_path / second)
    for factor, matrix in enumerate((back.X, back.layers["twice"], back.raw.X), 1):
        assert sp.issparse(matrix) == (form != "dense")
        np.testing.assert_array_equal(dense(matrix), factor * COUNTS)
    assert list(back.obs["group"].cat.codes) == [0, 1, -1] * 10
    np.testing.assert_array_equal(back.obsm["xy"], COUNTS[:, :2])


@pytest.mark.parametrize("form", ["dense", "csr"])
@pytest.mark.parametrize("way", ["backed", "lazy", "dask"])
def test_a_deferred_normalisation_is_applied_on_writing(tmp_path, form, way):
    expected = make(form)
    gf.write(expected, path := tmp_path / "raw.h5ad")
    adata = ad.experimental.read_lazy(path) if way == "lazy" else gf.read(path, backed=way == "backed")
    if way == "dask":
        adata.X = da.from_array(adata.X, chunks=(7, 11), asarray=False)
    for data in (adata, expected):
        gf.pp.prepare(data)
    gf.write(adata, tmp_path / "out.h5ad")
    back = gf.read(tmp_path / "out.h5ad")
    np.testing.assert_array_equal(dense(back.X), dense(expected.X))
    np.testing.assert_array_equal(dense(back.layers["counts"]), COUNTS)
    assert back.uns["genefpsc_prepare"] == expected.uns["genefpsc_prepare"]
    assert adata.uns["genefpsc_prepare"]["deferred"]


@pytest.mark.parametrize("name", ["a.h5ad", "a.zarr"])
def test_a_prepared_copy_of_streamed_data_is_in_memory(tmp_path, name):
    gf.write(make("csr"), tmp_path / name)
    copy = gf.pp.prepare(gf.read(tmp_path / name, backed=True), copy=True)
    np.testing.assert_array_equal(dense(copy.X), dense(gf.pp.prepare(make("csr"), copy=True).X))


def test_the_first_reading_is_remembered(tmp_path, save):
    gf.write(gf.read(save("gene,a,b\nu,1,2\n")), tmp_path / "a.h5ad")
    record = gf.read(tmp_path / "a.h5ad").uns["genefpsc_read"]
    assert "a.h5ad" in record["summary"]
    assert "data.csv" in record["origin"]


def test_a_view_of_backed_data_is_written(tmp_path):
    gf.write(make("csr"), tmp_path / "a.h5ad")
    gf.write(gf.read(tmp_path / "a.h5ad", backed=True)[5:9], tmp_path / "b.h5ad")
    np.testing.assert_array_equal(dense(gf.read(tmp_path / "b.h5ad").X), COUNTS[5:9])


@pytest.mark.parametrize("backed", [False, True])
def test_assay_chooses_a_layer_or_raw(tmp_path, backed):
    adata = make()
    adata.uns["log1p"] = {"base": 2}
    gf.write(adata, path := tmp_path / "a.h5ad")
    for factor, assay in ((2, "twice"), (3, "raw")):
        chosen = gf.read(path, assay=assay, backed=backed)
        np.testing.assert_array_equal(chosen.X[:], factor * COUNTS)
        assert "log1p" not in chosen.uns
    with pytest.raises(ValueError, match=r"no matrix 'tpm'.*'twice'"):
        gf.read(path, assay="tpm", backed=backed)


def test_large_files_are_streamed_or_refused(tmp_path, monkeypatch):
    gf.write(make(), path := tmp_path / "a.h5ad")
    assert not gf.read(path).isbacked
    monkeypatch.setattr(stored, "STREAM_ABOVE", 1000)
    assert gf.read(path).isbacked
    monkeypatch.setenv("GENEFPSC_MEMORY_GB", "0.000005")
    with pytest.raises(ValueError, match=r"too large.*backed=True"):
        gf.read(path, backed=False)


@pytest.mark.parametrize("backed", [False, True])
def test_the_oldest_layout(tmp_path, backed):
    with h5py.File(tmp_path / "old.h5ad", "w") as file:
        file["X"] = np.eye(2, dtype=np.float32)
        file["obs"] = np.array([(b"a", 1), (b"b", 0)], dtype=[("index", "S1"), ("group", "i1")])
        file["var"] = np.array([(b"u",), (b"v",)], dtype=[("index", "S1")])
        file["uns/group_categories"] = np.array([b"x", b"y"])
    assert gf.read(tmp_path / "old.h5ad", backed=backed).obs["group"].to_dict() == {"a": "y", "b": "x"}


def test_gzipped_truncated_and_turned(tmp_path, save):
    gf.write(make(), path := tmp_path / "a.h5ad")
    np.testing.assert_array_equal(gf.read(save(gzip.compress(path.read_bytes()), "a.h5ad.gz")).X, COUNTS)
    np.testing.assert_array_equal(gf.read(path, genes_in="rows").X, COUNTS.T)
    with pytest.raises(ValueError, match="truncated"):
        gf.read(save(path.read_bytes()[:5000], "cut.h5ad"))


def test_a_failed_write_keeps_the_old_file(tmp_path):
    adata = make()
    gf.write(adata, path := tmp_path / "a.h5ad")
    with pytest.raises(FileExistsError, match="--force"):
        gf.write(adata, path)
    adata.uns["odd"] = object()
    with pytest.raises(TypeError, match="'odd'"):
        gf.write(adata, path, force=True)
    with pytest.raises(ValueError, match=r"\.h5ad or \.zarr"):
        gf.write(adata, tmp_path / "a.csv")
    assert list(tmp_path.iterdir()) == [path]
    assert gf.read(path).shape == COUNTS.shape
