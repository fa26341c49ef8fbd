"""The commands that give one table about groups of samples, and the design of a study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf


@pytest.fixture
def study(clustered, tmp_path):
    adata, donors = clustered.copy(), np.arange(clustered.n_obs) % 12
    adata.obs["donor"] = pd.Categorical([f"d{n}" for n in donors])
    adata.obs["arm"] = pd.Categorical(np.where(donors < 6, "drug", "placebo"))
    adata.obs["age"] = 30.0 + 7 * donors % 11
    adata.X[donors < 6, -1] -= 4
    gf.write(adata, tmp_path / "study.h5ad")
    return adata


def assert_file_holds(name, table):
    written = pd.read_csv(name, sep="\t")
    assert list(written) == list(table)
    np.testing.assert_allclose(written["fdr"], table["fdr"], rtol=1e-5)


def test_markers_of_a_condition_are_tested_by_subject(genefpsc, study):
    design = "--groupby arm --reference placebo --within fpsc --subject donor --covariate age"
    shown = genefpsc(f"markers study.h5ad {design} -o genes.tsv").out
    gf.tl.markers(study, "arm", reference="placebo", within="fpsc", subject_key="donor", covariates="age")
    assert_file_holds("genes.tsv", gf.get.markers(study))
    assert shown.count("-g149") == 3
    assert "--subject: the samples have no" in genefpsc("markers study.h5ad --subject person", status=1).err


@pytest.mark.usefixtures("planted")
def test_markers_need_no_result_and_keep_a_small_one_small(genefpsc):
    assert "with --groupby" in genefpsc("markers values.tsv", status=1).err
    assert "FDR" in genefpsc("markers values.tsv --metadata sheet.csv --groupby truth --test").out
    genefpsc("run values.tsv -o small.h5ad --no-matrix")
    assert "FDR" not in genefpsc("markers small.h5ad -o marked.h5ad").out
    assert "would change the input" in genefpsc("markers small.h5ad -o values.tsv -f", status=1).err
    assert "3 clusters are recommended" in genefpsc("cut marked.h5ad --stability 2 -o cut.h5ad").out
    written = gf.read("cut.h5ad")
    assert written.X is None
    assert set(gf.get.markers(written, "0")["gene"][:15]) == {f"g{n}" for n in range(15)}


def test_associate_takes_the_design(genefpsc, study):
    line = "associate study.h5ad --trait arm --subject donor --covariate age --groupby truth -o tests.tsv"
    assert "arm: drug" in genefpsc(line).out
    gf.tl.associate(study, "arm", subject_key="donor", covariates="age", groupby="truth")
    assert_file_holds("tests.tsv", gf.get.associations(study))


def test_enrich_takes_the_bundled_sets_or_the_users(genefpsc, study, leukemias):
    gf.write(leukemias, "all.h5ad")
    assert "(GO:" in genefpsc("enrich all.h5ad").out
    Path("sets.gmt").write_text("first\t\t" + "\t".join(study.var_names[:15]))
    genefpsc("enrich study.h5ad --gene-sets sets.gmt --groupby truth -o sets.csv")
    assert pd.read_csv("sets.csv").loc[0, ["bicluster", "gene_set"]].tolist() == [0, "first"]


def test_run_takes_the_design_an_embedding_and_markers(genefpsc, study, assert_same_result):
    study.obsm["X_own"] = study.X[:, :45:5].copy()
    gf.write(study, "study.h5ad", force=True)
    Path("types.gmt").write_text("commonest\t\t" + "\t".join(study.var_names[:8]))
    options = "--subject donor --covariate age --use-rep X_own --marker-sets types.gmt"
    shown = genefpsc(f"run study.h5ad -o x.h5ad {options}").out
    gf.tl.fpsc(study, subject_key="donor", covariates="age", use_rep="X_own", marker_sets="types.gmt")
    assert_same_result(gf.read("x.h5ad"), study)
    assert "subjects" in shown
    assert "commonest" in shown
