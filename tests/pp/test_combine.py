"""Several layers: how they are combined, prepared and predicted."""

from types import SimpleNamespace

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.special import expit

import genefpsc as gf
from genefpsc.matrix.gate import fetch, open_matrix

N = 120
GROUPS = np.arange(N) % 3


def table(values, features, samples=None, **slots):
    samples = [f"s{n}" for n in range(len(values))] if samples is None else list(samples)
    return ad.AnnData(pd.DataFrame(values, samples, list(features), np.float32), **slots)


def signal(rng, width, marked=10):
    return rng.normal(0, 0.2, (N, width)) + 2.0 * (np.arange(width) // marked == GROUPS[:, None])


def cohort():
    """Protein has the names of some genes, and the last 20 samples lack RNA."""
    rng = np.random.default_rng(0)
    genes = [f"G{n}" for n in range(150)]
    counts = rng.poisson(np.exp(rng.normal(5, 1, 150) + signal(rng, 150) + rng.normal(0, 0.4, (N, 1))))
    return {
        "rna": table(counts[:100], genes),
        "protein": table(np.exp(rng.normal(16, 1, 40) + signal(rng, 40)), genes[39::-1]),
        "sites": table(expit(rng.choice([-3, 2], 100) + signal(rng, 100)), [f"site{n}" for n in range(100)]),
    }


def cells():
    rng = np.random.default_rng(1)
    genes = table(rng.poisson(0.3 * np.exp(signal(rng, 200))), [f"G{n}" for n in range(200)])
    genes.X = sp.csr_matrix(genes.X)
    return {
        "rna": genes,
        "tags": table(rng.poisson(400 * np.exp(signal(rng, 24, 4))), map(str, range(24)))[5:],
    }


def prepared(adata, **options):
    return gf.pp.prepare(adata, copy=True, **options)


def values(adata):
    block = open_matrix(adata).matrix.take(np.arange(adata.n_obs))
    return block.toarray() if sp.issparse(block) else block


def layer(adata, name):
    return adata[:, adata.var["modality"] == name]


def test_samples_join_by_name():
    rna = table([[1, 2], [3, 4]], ["EGFR", "TP53"], "ab")
    protein = table([[5, 6], [7, 8]], ["EGFR", "p70"], "cb")
    rna.obs = rna.obs.assign(age=[50, 60], batch=["x", "y"])
    protein.obs = protein.obs.assign(age=[70, 60], batch=["u", "v"])
    rna.var["highly_variable"] = [True, False]
    mudata = SimpleNamespace(
        mod={"rna": rna, "protein": protein}, obs=pd.DataFrame({"rna:age": 0}, list("abc")), obsm={}
    )
    for adata in map(gf.pp.combine, (mudata.mod, mudata)):
        np.testing.assert_array_equal(adata.X, [[1, 2, np.nan, np.nan], [3, 4, 7, 8], [np.nan, np.nan, 5, 6]])
        assert list(adata.var_names) == ["EGFR", "TP53", "protein:EGFR", "p70"]
        assert list(adata.var["modality"].cat.codes) == [0, 0, 1, 1]
        assert list(adata.var["gene_symbols"])[2] == "EGFR"
        assert list(adata.var["highly_variable"]) == [True, False, True, True]
        assert list(adata.obs) == ["age", "batch", "protein:batch"]
        assert adata.obs["age"].to_dict() == {"a": 50, "b": 60, "c": 70}


@pytest.mark.parametrize(
    ("layers", "error", "cause"),
    [
        ({}, ValueError, "no layers"),
        ([table([[1]], "g")], TypeError, "a dict"),
        ({"rna": np.eye(2)}, TypeError, "'rna' must be an AnnData"),
        (
            {"a": table([[1]], "g", "x"), "b": table([[1]], "g", "y")},
            ValueError,
            "shares no sample.*'x'.*'y'",
        ),
    ],
)
def test_what_cannot_be_combined(layers, error, cause):
    with pytest.raises(error, match=cause):
        gf.pp.combine(layers)


def test_each_layer_is_prepared_as_it_is_alone():
    layers = cohort()
    adata = prepared(gf.pp.combine(layers))
    for name, alone in layers.items():
        np.testing.assert_allclose(layer(adata, name)[: alone.n_obs].X, prepared(alone).X, rtol=1e-6)
    betas = layers["sites"].X
    np.testing.assert_allclose(layer(adata, "sites").X, np.log2(betas / (1 - betas)), atol=1e-4)
    assert np.isnan(layer(adata, "rna").X[100:]).all()
    assert "genefpsc_empty" not in adata.obs
    np.testing.assert_array_equal(prepared(adata).X, adata.X)
    np.testing.assert_array_equal(layer(prepared(adata, values={"sites": "logged"}), "sites").X, betas)
    with pytest.raises(ValueError, match=r"'dna'.*'rna', 'protein', 'sites'"):
        prepared(adata, values={"dna": "betas"})


def test_layers_that_were_prepared_alone_stay_so():
    layers = cohort()
    layers["rna"].X = layers["rna"].X * (np.arange(150) != 7)
    adata = gf.pp.combine({name: prepared(alone) for name, alone in layers.items()})
    np.testing.assert_array_equal(prepared(adata).X, adata.X)
    assert list(np.flatnonzero(~prepared(adata).var["genefpsc_informative"])) == [7]


def test_antibodies_become_centred_log_ratios():
    layers = cells()
    adata, tags = prepared(gf.pp.combine(layers)), np.asarray(layers["tags"].X)
    assert sp.issparse(adata.X)
    np.testing.assert_allclose(values(adata)[:, :200], values(prepared(layers["rna"])), rtol=1e-6)
    means = np.exp(np.log1p(tags).mean(axis=1, keepdims=True))
    np.testing.assert_allclose(values(adata)[5:, 200:], np.log1p(tags / means), rtol=1e-5)


def test_mutations_stay_codes_and_make_no_antibodies_of_counts():
    rna = cohort()["rna"]
    mutations = table(np.random.default_rng(0).random((N, 300)) < 0.02, map(str, range(300)))
    adata = prepared(gf.pp.combine({"mutations": mutations, "mirna": rna}))
    np.testing.assert_array_equal(values(adata)[:, :300], mutations.X)
    np.testing.assert_allclose(values(adata)[:100, 300:], prepared(rna).X, rtol=1e-6)


@pytest.mark.parametrize("marked", [True, False])
def test_antibodies_do_not_make_cells_bulk(marked):
    adata = gf.pp.combine(cells())[5:].copy()
    types = adata.var.pop("modality").map({"rna": "Gene Expression", "tags": "Antibody Capture"})
    if marked:
        adata.var["feature_types"] = types
    gf.pp.prepare(adata)
    assert list(open_matrix(adata, mask_var=...).columns) == list(range(200 if marked else 224))
    if marked:
        np.testing.assert_allclose(values(adata)[:, :200], values(prepared(cells()["rna"][5:])), rtol=1e-6)


@pytest.mark.parametrize("make", [cohort, cells])
def test_layers_on_disk_and_in_dask(tmp_path, make):
    adata = gf.pp.combine(make())
    expected = values(prepared(adata))
    gf.write(adata, tmp_path / "raw.h5ad")
    gf.pp.prepare(backed := gf.read(tmp_path / "raw.h5ad", backed=True))
    np.testing.assert_array_equal(values(backed), expected)
    gf.write(backed, tmp_path / "prepared.h5ad")
    np.testing.assert_array_equal(values(prepared(gf.read(tmp_path / "prepared.h5ad"))), expected)
    adata.X = pytest.importorskip("dask.array").from_array(adata.X, (50, -1), asarray=False)
    gf.pp.prepare(adata)
    np.testing.assert_array_equal(values(adata[:, ::2].copy()), expected[:, ::2])


@pytest.fixture(scope="module")
def reference():
    return gf.tl.fpsc(prepared(gf.pp.combine(cohort())), copy=True)


def test_raw_samples_get_their_labels_back(reference):
    new = gf.pp.combine(dict(reversed(cohort().items())))
    gf.tl.predict(new, reference)
    assert list(new.obs["fpsc"]) == list(reference.obs["fpsc"])
    gf.tl.predict(flat := ad.AnnData(reference.to_df("original")), reference)
    assert list(flat.obs["fpsc"]) == list(reference.obs["fpsc"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["rna", "protein", "sites"])
@pytest.mark.parametrize("is_named", [True, False])
def test_one_layer_is_normalised_and_matched_as_its_own(reference, name, is_named):
    new = cohort()[name][:30].copy()
    new = gf.pp.combine({name: new}) if is_named else new
    gf.tl.predict(new, reference)
    np.testing.assert_allclose(fetch(new, "fpsc"), layer(reference, name).X[:30], rtol=1e-5)
    missing = reference.var["modality"][list(new.uns["fpsc"]["missing_genes"])]
    assert set(missing) == {"rna", "protein", "sites"} - {name}


def test_a_reference_of_one_layer_reads_only_that():
    alone = gf.tl.fpsc(prepared(cohort()["rna"]), copy=True)
    new = gf.pp.combine({name: cohort()[name] for name in ("sites", "rna", "protein")})[:100].copy()
    gf.tl.predict(new, alone)
    assert list(new.obs["fpsc"]) == list(alone.obs["fpsc"])
