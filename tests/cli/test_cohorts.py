from pathlib import Path

import pandas as pd
import pytest

import genefpsc as gf


@pytest.fixture
def cohorts(make_planted, clustered, tmp_path):
    gf.write(clustered.copy(), tmp_path / "reference.h5ad")
    new = make_planted(60, seed=1)
    (new.to_df().T / 2 + 8).to_csv(tmp_path / "new.tsv", sep="\t")
    return new


def test_predict_names_the_flag_that_it_needs(genefpsc, cohorts):
    assert "pass --align or" in genefpsc("predict new.tsv -r reference.h5ad -o plain.h5ad").err
    assert "Warning" not in genefpsc("predict new.tsv -r reference.h5ad -o aligned.h5ad --align").err
    assert list(gf.read("aligned.h5ad").obs["fpsc"]) == list(cohorts.obs["truth"])


def test_replicate_shows_and_writes_its_verdicts(genefpsc, cohorts):
    shown = genefpsc("replicate new.tsv -r reference.h5ad -o verdicts.tsv --report page.html").out
    table, page = pd.read_csv("verdicts.tsv", sep="\t"), Path("page.html").read_text("utf-8")
    assert table["replicated"].all()
    assert shown.count("replicated, with a gap") == len(table) >= 3
    assert 'id="replication"' in page
    assert f"{len(table)} of {len(table)} biclusters replicated" in page
    assert "exists" in genefpsc("replicate new.tsv -r reference.h5ad -o verdicts.tsv", status=1).err
    assert "the input" in genefpsc("replicate new.tsv -r reference.h5ad -o new.tsv -f", status=1).err


def test_a_cohort_with_clusters_of_its_own_keeps_them_apart(genefpsc, cohorts):
    gf.write(gf.tl.fpsc(cohorts, copy=True), "own.h5ad")
    genefpsc("replicate own.h5ad -r reference.h5ad -o both.h5ad --report page.html")
    assert gf.get.replication(gf.read("both.h5ad"))["replicated"].all()
    assert "the names do not correspond" in Path("page.html").read_text("utf-8")


def test_a_name_in_a_csv_file_is_no_formula(genefpsc, cohorts, clustered):
    gf.tl.rename(reference := clustered.copy(), {"0": "=1+1"})
    gf.write(reference, "named.h5ad")
    genefpsc("replicate new.tsv -r named.h5ad -o verdicts.csv")
    assert pd.read_csv("verdicts.csv")["name"][0] == "'=1+1"


def test_predict_carries_one_trait_and_is_scored_against_another(genefpsc, cohorts, clustered):
    reference = clustered.copy()
    reference.obs["type"] = reference.obs["truth"].cat.rename_categories(["T", "B", "NK"])
    gf.write(reference, "typed.h5ad")
    gf.write(cohorts, "new.h5ad")
    shown = genefpsc("predict new.h5ad -r typed.h5ad -o x.h5ad --carry-labels type --labels truth").out
    assert list(gf.read("x.h5ad").obs["type"]) == [["T", "B", "NK"][int(n)] for n in cohorts.obs["truth"]]
    assert "labels, in 'type'" in shown
    assert shown.count("Agreement with 'truth'") == 2
    assert (
        "'truth_predicted'" in genefpsc("predict new.h5ad -r typed.h5ad -o y.h5ad --carry-labels truth").out
    )
