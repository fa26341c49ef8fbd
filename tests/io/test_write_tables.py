import anndata as ad
import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.io import read_gmt

FILES = {"samples.tsv", "biclusters.tsv", "genes.tsv", "gene_sets.gmt"}


def table(path):
    return pd.read_csv(path, sep="\t", dtype={"cluster": str})


def test_tables_hold_the_result(make_planted, tmp_path):
    adata = make_planted()
    gf.tl.fpsc(adata)
    gf.io.write_tables(adata, tmp_path / "out")
    biclusters, samples = gf.get.biclusters(adata), table(tmp_path / "out/samples.tsv")
    assert len(biclusters) > 0
    assert list(table(tmp_path / "out/biclusters.tsv")["bicluster"]) == list(biclusters.index)
    assert list(samples["cluster"]) == list(adata.obs["fpsc"])
    assert "truth" in samples
    np.testing.assert_array_equal(samples[biclusters.index], adata.obsm["fpsc"])
    sets = read_gmt(tmp_path / "out/gene_sets.gmt")
    assert set(sets["B0"]) == set(adata.var_names[adata.varm["fpsc"][:, 0]])
    assert len(table(tmp_path / "out/genes.tsv")) == adata.varm["fpsc"].sum()


def test_names_stay_text_and_in_their_cells(make_planted, tmp_path):
    adata = make_planted()
    adata.obs_names = ["=1+1", "a\tb\nc", '"quoted', "-1", *adata.obs_names[4:]]
    adata.var_names = [f"@gene\t{n}" for n in range(adata.n_vars)]
    adata.obs["+trait"] = pd.Categorical(["-x"] * adata.n_obs)
    gf.tl.fpsc(adata)
    gf.io.write_tables(adata, tmp_path)
    samples = table(tmp_path / "samples.tsv")
    assert list(samples["sample"][:4]) == ["'=1+1", "a b c", '"quoted', "-1"]
    assert set(samples["'+trait"]) == {"'-x"}
    assert all(gene.startswith("'@gene ") for gene in read_gmt(tmp_path / "gene_sets.gmt")["B0"])
    assert table(tmp_path / "genes.tsv")["effect"].dtype == float


def test_force_replaces_all_tables_and_no_other_file(make_planted, tmp_path):
    adata = make_planted()
    gf.tl.fpsc(adata)
    gf.tl.associate(adata, ["truth"])
    (tmp_path / "mine.txt").touch()
    gf.io.write_tables(adata, tmp_path)
    assert "truth" in set(table(tmp_path / "associations.tsv")["trait"])
    noise = ad.AnnData(np.random.default_rng(0).normal(size=(40, 30)))
    gf.tl.fpsc(noise)
    with pytest.raises(FileExistsError, match=r"samples\.tsv exists"):
        gf.io.write_tables(noise, tmp_path)
    gf.io.write_tables(noise, tmp_path, force=True)
    assert {file.name for file in tmp_path.iterdir()} == FILES | {"mine.txt"}
    assert table(tmp_path / "biclusters.tsv").empty


def test_r_and_pandas_read_booleans_and_gaps_alike(clustered, tmp_path):
    adata = clustered.copy()
    adata.obs["stage"] = pd.Categorical([None, "I", "II"] * 40)
    adata.obs["smoker"] = pd.array([None, True, False] * 40, "boolean")
    gf.io.write_tables(adata, tmp_path)
    cells = pd.read_csv(tmp_path / "samples.tsv", sep="\t", dtype=str, keep_default_na=False)
    assert set(cells["B0"]) == {"TRUE", "FALSE"}
    assert cells[["stage", "smoker"]][:2].to_numpy().tolist() == [["NA", "NA"], ["I", "TRUE"]]
    samples = table(tmp_path / "samples.tsv")
    assert samples["B0"].dtype == bool
    assert list(samples[["stage", "smoker"]].isna().sum()) == [40, 40]


def test_gene_sets_come_whole_and_then_by_direction(leukemias, tmp_path):
    gf.io.write_tables(leukemias, tmp_path)
    sets, genes = read_gmt(tmp_path / "gene_sets.gmt"), gf.get.genes(leukemias)
    biclusters = list(gf.get.biclusters(leukemias).index)
    assert list(sets)[: len(biclusters)] == biclusters
    directed = genes[genes["direction"] != "tight"].groupby(["bicluster", "direction"])["gene"]
    assert {name: sets[name] for name in list(sets)[len(biclusters) :]} == {
        "_".join(names): list(members) for names, members in directed
    }
    assert {"B0_up", "B0_down"} <= set(sets)
