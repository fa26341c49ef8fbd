"""The first screen agrees with the tables, and tells what the tools have stored."""

import re

import numpy as np
import pytest
from markupsafe import Markup

import genefpsc as gf
from genefpsc.cli import main


@pytest.fixture(scope="module")
def cohort():
    return gf.tl.fpsc(gf.datasets.acute_lymphoblastic(), copy=True)


def counts(text):
    words = ("distinct group", "(?:more |biclusters? )?with weak evidence", "gradient")
    return [sum(map(int, re.findall(rf"(\d+) {word}", text))) for word in words]


def test_the_tables_add_up_to_the_headline_and_gene_sets_need_no_call(cohort, page_of):
    page = page_of(cohort)
    headline = re.search('class="verdict">(.*?)</p>', page)[1]
    tallies = " ".join(re.findall('class="tally">(.*?)<', page))
    table = gf.get.biclusters(cohort)
    assert counts(headline) == counts(tallies)
    assert sum(counts(tallies)) == (table["role"] != "nuisance").sum()
    assert sorted(re.findall('<tr data-key="(.*?)"', page.part("groups"))) == sorted(table.index)
    assert re.search(r"Set aside sex \(B\d+", page.text("findings"))
    assert "Gene Ontology" in page.text("methods")
    assert "(GO:0" in page.text("details")
    assert "enrichment" not in cohort.uns["fpsc"]


def opening(page):
    """The verdict and the lines under it, as a terminal would have them."""
    verdict = re.search('class="verdict">(.*?)</p>', page)[1]
    lines = [
        f"{heading}: {text}"
        for heading, text in re.findall("<dt>(.*?)</dt> <dd>(.*?)</dd>", page.part("findings"))
    ]
    return "\n  ".join(" ".join(Markup(line).striptags().split()) for line in [verdict, *lines])


def test_the_command_line_opens_as_the_page_does_and_lists_what_it_counts(cohort, page_of, tmp_path, capsys):
    adata = cohort.copy()
    gf.tl.associate(adata)
    gf.write(adata, path := tmp_path / "result.h5ad")
    with pytest.raises(SystemExit):
        main(["rename", str(path), "B0=<b>&amp; [red]", "-o", str(named := tmp_path / "named.h5ad")])
    told, table = opening(page_of(gf.read(named))), gf.get.biclusters(adata)
    assert capsys.readouterr().out.startswith(told + "\n\n")
    n_clusters, types = re.search(r"(\d+) clusters: (.*)", told).groups()
    assert set(re.findall(r"\bB\d+\b(?= )", types)) >= set(table.index[table["cluster"] != ""])
    assert int(n_clusters) == (table["cluster"] != "").sum()
    assert sum(map(int, re.findall(r"[ (](\d+)\)", types))) == (adata.obs["fpsc"] != "unassigned").sum()
    assert "B0 <b>&amp; [red]" in types
    assert "Programmes: B" in told
    assert "Set aside: sex" in told


def test_the_log_opens_as_the_page_does(page_of, caplog):
    adata = gf.datasets.leukemia()
    del adata.obs["label"]  # the page would test it, and name clusters after it
    gf.tl.fpsc(adata)
    told = opening(page_of(adata))
    assert " clusters: B0 " in told
    assert f"\n{told}\n" in "\n".join(caplog.messages)


def test_clusters_of_one_suggested_type_are_told_together_and_doublets_apart(clustered, page_of):
    adata = clustered.copy()
    del adata.obs["truth"]
    table = adata.uns["fpsc"]["biclusters"]
    table.loc[["B0", "B1", "B2"], "hint"] = "beta cell", "beta cell, batch", "doublets"
    table.loc["B2", "role"] = "nuisance"
    opening = page_of(adata).text("findings")
    assert re.search(r"2 clusters B0 B1 beta cell \(.*; 96\)\. .*Set aside doublets \(B2\)", opening)
    assert "suggested from marker genes" in opening


def test_clusters_that_equal_the_design_are_said_to(clustered, page_of):
    assert "exactly the classes of 'truth'" in page_of(clustered).text("findings")


def test_what_differs_between_conditions_counts_subjects(clustered, page_of):
    adata, rng = clustered.copy(), np.random.default_rng(0)
    is_first = adata.obsm["fpsc"][:, 0]
    adata.obs["donor"] = (rng.integers(0, 6, 120) + 6 * is_first).astype(str)
    adata.obs["illness"] = np.where(is_first, "ill", "well")
    gf.tl.associate(adata, "illness", subject_key="donor")
    gf.tl.markers(adata, "illness", reference="well", subject_key="donor", test=True)
    page = page_of(adata)
    assert re.search(r"In ill: more of B0 .*\(12 subjects\)", page.text("findings"))
    assert re.search(r"Against well of 'illness'.*: \d+ in ill \(g\d", page.text("findings"))
    assert "Each subject ('donor') counted once" in page.text("methods")


def test_tests_of_other_groups_are_not_taken_for_the_biclusters(clustered, page_of):
    adata = clustered.copy()
    adata.obs["side"] = np.where(np.arange(120) % 2, "B0", "B1")
    gf.tl.associate(adata, groupby="side")
    gf.tl.enrich(adata, {"ALL_GENES": adata.var_names}, groupby="side")
    page = page_of(adata)
    assert "B0 truth 0" in page.text("findings")
    assert "ALL_GENES" not in page


def test_layers_are_named(make_planted, page_of):
    whole = make_planted()
    adata = gf.pp.combine({"rna": whole[:, 15:].copy(), "protein": whole[:, :15].copy()})
    gf.tl.fpsc(adata)
    page = page_of(adata)
    assert "150 features of rna, protein" in page.text("findings")
    assert "seen in protein" in page.text("groups")
    assert '<td class="text">protein</td>' in page.part("details")
