import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import genefpsc as gf
from genefpsc.matrix.blocks import ArrayMatrix
from genefpsc.matrix.gate import open_matrix
from genefpsc.tl._hints import add_hints
from genefpsc.tl._hints.known_genes import family_of
from genefpsc.tl._hints.marker_sets import read_marker_sets

NO_GENES = pd.DataFrame({"bicluster": [], "gene": [], "direction": [], "effect": []})
RIBOSOMAL = [f"RPL{number}" for number in range(3, 23)]
OTHERS = [f"ZNF{number}" for number in range(20)]


def table(names, effects=2.0, direction="up"):
    return pd.DataFrame({"bicluster": "B0", "gene": names, "direction": direction, "effect": effects})


def hints_of(adata, *columns, genes=NO_GENES):
    described = {"cluster": "", "kind": "gradient", "role": "programme", "hint": "", "n_batches": 0}
    tables = {"biclusters": pd.DataFrame(described, [f"B{n}" for n in range(len(columns))]), "genes": genes}
    add_hints(
        adata, open_matrix(adata), tables, np.column_stack(columns), read_marker_sets(None), n_batches=0
    )
    return tables["biclusters"]["hint"].tolist()


def noise(n_samples=60, n_genes=200):
    return ad.AnnData(np.random.default_rng(0).normal(size=(n_samples, n_genes)).astype(np.float32))


def hint_of_genes(genes, **var):
    adata = noise(n_genes=len(genes))
    adata.var = pd.DataFrame(var, index=pd.Index(genes["gene"].to_numpy(), dtype=object))
    return hints_of(adata, np.arange(60) < 20, genes=genes)[0]


def cells(marked):
    """400 cells, of which the first 150 are sequenced deeper, and may have markers of their own."""
    rng = np.random.default_rng(0)
    deep = np.arange(400) < 150
    rates = np.tile(rng.lognormal(-1, 1, 400), (400, 1))
    if marked:
        rates[:, :20] = np.where(deep, 3, 0.02)[:, None]
    depth = rng.lognormal(0, 0.35, 400) * np.where(deep, 3, 0.7)
    return gf.pp.prepare(ad.AnnData(rng.poisson(rates * depth[:, None])), copy=True), deep


@pytest.mark.parametrize(
    ("family", "names"),
    [
        ("sex", "XIST Xist RPS4Y1 Ddx3y ENSG00000129824.16 ENSMUSG00000086503 XIST|7503 221728_x_at"),
        ("spike-ins", "ERCC-00002 ERCC.00130 SIRV101"),
        ("control probes", "AFFX-BioB-3_at NegProbe-WTX NegControlProbe_00042 Blank-12 NEG_A"),
        ("mitochondrial", "MT-CO1 mt-Nd4l MT.ATP6 GRCh38_MT-CYB ENSG00000198804 ENSMUSG00000064370"),
        ("ribosomal", "RPL13A Rps27 RPS4X RPLP0 RPL13-1"),
        ("haemoglobin", "HBB HBA2 Hba-a1 Hbb-bs"),
        ("cell cycle", "MKI67 Top2a MCM5"),
        ("", "ERCC1 RPS6KA1 MRPL12 MT2A MTOR HBEGF HBP1 NEGR1 POSTN BLNK COX6C ATP6V1A MCM9 1221728_x_at"),
    ],
)
def test_known_genes(family, names):
    assert {name: family_of(name) for name in names.split()} == dict.fromkeys(names.split(), family)


@pytest.mark.parametrize(
    ("genes", "expected"),
    [
        (table(["XIST", "RPS4Y1", *OTHERS], [6, -5, *[1] * 20]), "sex"),
        (table(["CD3D", "CD3E", "XIST", *OTHERS]), ""),
        (table([*RIBOSOMAL, *OTHERS]), "ribosomal"),
        (table(["CD3D", "LDHB", "CCR7", *RIBOSOMAL]), ""),
        (table(RIBOSOMAL, [2, -2] * 10), ""),
        (table(RIBOSOMAL, 0.1, "tight"), ""),
        (table(["MKI67"]), ""),
        (table(["HBB", "HBA1", "HBA2", *OTHERS]), "haemoglobin"),
    ],
)
def test_a_family_must_lead_the_genes(genes, expected):
    assert hint_of_genes(genes) == expected


def test_symbols_and_chromosomes_come_from_var():
    probes = table(["p1", "p2", "p3"])
    assert hint_of_genes(probes) == ""
    assert hint_of_genes(probes, gene_symbols=["Mki67", "Top2a", "Cdk1"]) == "cell cycle"
    assert hint_of_genes(probes, Chr=["chrY;chrY", "Y", None]) == "sex"
    assert hint_of_genes(probes, Chr=["X;Y"] * 3) == ""
    assert hint_of_genes(table(["AFFX-1", "AFFX-2"]), gene_symbols=["HBB", "HBA1"]) == "control probes"


def test_batch():
    adata, rows = noise(), np.arange(60)
    adata.obs["tissue"] = pd.Categorical(rows % 2)
    adata.obs["plate"] = np.where(rows == 59, np.nan, rows // 15)
    assert hints_of(adata, rows < 15, rows < 31, rows % 2 == 0, rows < 5) == ["batch", "batch", "", ""]


def test_a_batch_that_matches_by_chance_is_no_hint():
    adata = noise(4)
    adata.obs["batch"] = ["a", "a", "b", "b"]
    assert hints_of(adata, np.arange(4) < 2) == [""]


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
@pytest.mark.parametrize(("marked", "expected"), [(False, "depth"), (True, "")])
def test_depth_but_not_a_cell_type_that_is_deeper(form, marked, expected):
    adata, deep = cells(marked)
    adata.X = form(adata.X)
    assert hints_of(adata, deep, ~deep, np.arange(400) % 2 == 0) == [expected, expected, ""]


def test_depth_from_obs_where_the_values_are_scaled():
    adata, deep = cells(marked=False)
    adata.X -= adata.X.mean(axis=0)
    assert hints_of(adata, deep) == [""]
    adata.obs["nCount_RNA"] = adata.layers["counts"].sum(axis=1)
    assert hints_of(adata, deep) == ["depth"]


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
def test_replicates_but_not_a_small_distinct_group_or_empty_samples(form):
    adata, rows = noise(), np.arange(60)
    adata.X[:3] = adata.X[0] + 0.2 * adata.X[3:6]
    adata.X[6:9, :50] += 6
    adata.X[9:12] *= 0.05
    adata.X[20, 0] = np.nan
    adata.X = form(adata.X)
    assert hints_of(adata, rows // 3 == 0, rows // 3 == 2, rows // 3 == 3) == ["replicates", "", ""]


def test_few_rows_are_read_and_only_once(monkeypatch):
    adata, calls = noise(20_000, 5), []
    monkeypatch.setattr(ArrayMatrix, "take", lambda self, rows: calls.append(rows) or adata.X[rows])
    assert hints_of(adata, np.arange(20_000) < 7, np.arange(20_000) < 5000) == ["", ""]
    assert len(calls) == 1
    assert len(calls[0]) < 1100
    assert (np.diff(calls[0]) > 0).all()


def test_lazy_tables(tmp_path):
    adata, deep = cells(marked=False)
    rows = np.arange(400)
    adata.obs["batch"] = pd.Categorical(np.where(rows % 2, "a", "b").astype(object))
    adata.obs["total_counts"] = adata.layers["counts"].sum(axis=1)
    adata.var["chromosome"] = np.where(rows < 3, "Y", "1").astype(object)
    adata.var["symbol"] = np.array([f"G{row}" for row in rows], dtype=object)
    gf.write(adata, tmp_path / "cells.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "cells.zarr")
    found = hints_of(lazy, rows % 3 == 0, rows % 2 == 0, deep, genes=table(["0", "1", "2"]))
    assert found == ["sex", "batch", "depth"]


@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_odd_data_gets_no_hint(value):
    adata, rows = ad.AnnData(np.full((30, 120), value, np.float32)), np.arange(30)
    adata.obs = adata.obs.assign(
        batch=[[1]] * 30, plate=None, lane=rows.astype(str), depth=-rows, reads="many"
    )
    genes = table(["not there", "0"], [np.nan, np.inf])
    assert hints_of(adata, rows < 3, rows < 12, rows < 1, rows < 0, rows < 30, genes=genes) == [""] * 5


def test_sex_and_lineage_in_the_bundled_cohort():
    adata = gf.datasets.acute_lymphoblastic()
    groups = {"B0": adata.obs["sex"] == adata.obs["sex"].iloc[0], "B1": adata.obs["lineage"] == "T"}
    tables = []
    for name, inside in groups.items():
        own, rest = adata.to_df()[inside], adata.to_df()[~inside]
        effects = (own.mean() - rest.mean()) / np.sqrt((own.var() + rest.var()) / 2)
        effects = effects.sort_values(key=abs, ascending=False)[:30]
        tables.append(
            table(effects.index, effects.to_numpy(), np.where(effects > 0, "up", "down")).assign(
                bicluster=name
            )
        )
    assert hints_of(adata, *groups.values(), genes=pd.concat(tables)) == ["sex", "T cell"]
