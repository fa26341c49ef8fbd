"""The page in Chromium, mostly as narrow as a phone, with awkward text in every name."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import genefpsc as gf

MARKUP = '"></td></script><script>document.title="ran"</script><!--<img src=x onerror="document.title=1">{0}'


@pytest.fixture(scope="module")
def adata(make_planted):
    adata = make_planted(60, 60)
    adata.var_names = [f"{name}x {MARKUP}" for name in adata.var_names]
    adata.obs_names = ["=1+1\tb", *(f"{name} {MARKUP}" for name in adata.obs_names[1:])]
    adata.obs[MARKUP] = adata.obs["truth"].cat.rename_categories(lambda level: f"{level}細胞{MARKUP}")
    adata.obs["age"] = np.linspace(-5, 54, 60)
    adata.obsm["X_umap"] = np.column_stack(np.divmod(np.arange(60), 10))
    adata.uns["genefpsc_read"] = {"origin": f"First read {MARKUP}.", "file": "counts.tsv"}
    gf.tl.fpsc(adata)
    table = adata.uns["fpsc"]["biclusters"]
    table.loc[table.index[1:], ["kind", "family", "cluster"]] = (
        "gradient",
        "B0",
        "",
    )  # so that they are folded
    adata.obs["fpsc"] = adata.obs["fpsc"].cat.set_categories(["0", "unassigned"]).fillna("unassigned")
    adata.obs["batch"] = adata.obsm["fpsc"][:, 0]
    genes = adata.uns["fpsc"]["genes"]  # more than a folded section shows
    further = genes.iloc[[-1] * 20].assign(bicluster="B1", gene=adata.var_names[-20:])
    adata.uns["fpsc"]["genes"] = pd.concat([genes, further], ignore_index=True)
    gf.tl.enrich(adata, {MARKUP: adata.var_names[:15]})
    gf.tl.stability(adata, n_resamples=2)
    gf.tl.rename(adata, {"B0": f"@{MARKUP}"})
    return adata


@pytest.fixture(scope="module")
def address(adata, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "page.html"
    gf.report.write(adata, path)
    return path.as_uri()


@pytest.fixture(scope="module")
def seen(browser, address):
    browser.open(address, width=390)
    return browser.run(Path(__file__).with_name("reader.js").read_text())


def table_of(saved):
    return pd.read_csv(io.StringIO(saved["text"]), sep="\t", dtype={"cluster": str})


def test_names_stay_text_and_all_loads(adata, seen):
    assert seen["table"]["genes"] == list(gf.get.genes(adata, "B0")["gene"])
    assert (seen["title"], seen["scripts"]) == ("Biclusters in counts.tsv", 2)
    assert not any(seen["faults"].values()), seen["faults"]


def test_a_link_unfolds_a_near_repeat(seen):
    assert seen["visible"] == [False, True]


def test_tables_sort_and_filter(seen):
    table = seen["table"]
    assert list(map(float, table["up"])) == sorted(map(float, table["up"]))
    assert list(map(float, table["down"])) == sorted(map(float, table["up"]), reverse=True)
    assert table["byName"] == sorted(table["genes"], key=lambda name: int(name[1 : name.index("x")]))
    assert (table["filtered"], table["unmatched"]) == (table["genes"][:1], [])
    assert table["cleared"] == table["byName"]
    assert list(table_of(table["download"])["gene"]) == table["filtered"]
    assert seen["further"] == [False, True]


def test_a_narrow_window_keeps_the_menu_and_the_heatmaps(seen):
    assert seen["menu"]
    assert seen["narrowest"] > 200


@pytest.mark.parametrize("width", [390, 1024])
def test_enter_follows_the_best_hit_and_back_returns_to_the_place(browser, address, width):
    browser.open(address, width=width)
    assert browser.run("document.documentElement.scrollWidth") <= width
    browser.run("document.querySelector('#search input').focus(); scrollTo(0, 700)")
    browser.send("Input.insertText", text="b1")
    browser.wait_for("!hits.hidden")
    place = browser.run("scrollY")
    browser.send("Input.dispatchKeyEvent", type="keyDown", key="Enter", text="\r", windowsVirtualKeyCode=13)
    browser.wait_for("location.hash === '#B1' && hits.hidden")
    top, menu = browser.run("[B1.getBoundingClientRect().top, document.querySelector('nav').offsetHeight]")
    assert 0 < menu <= top < 200
    browser.run("history.back()")
    browser.wait_for(f"!location.hash && scrollY === {place}")
    assert place > 0


def test_the_hits_close_when_the_focus_moves_on(browser, address):
    browser.open(address, width=1024)
    browser.run("document.querySelector('#search input').focus()")
    browser.send("Input.insertText", text="b0")
    assert browser.run("hits.checkVisibility()")
    assert not browser.run("document.querySelector('main a[href]').focus(); hits.checkVisibility()")


def test_the_map_colours_by_a_click(seen):
    drawn = seen["map"]
    assert [drawn[choice]["inks"] for choice in ("clusters", "batch", "age", "bicluster")] == [2, 2, 32, 2]
    assert drawn["batch"]["legend"] == ["batch", "False", "True"]
    assert drawn["bicluster"]["legend"] == [f"B0 @{MARKUP}", "its samples", "the others"]
    assert drawn["tip"].startswith(f"s7 {MARKUP}")
    assert drawn["picked"].startswith(f"s7 {MARKUP}")


def test_the_search_finds_a_gene_a_sample_a_bicluster_and_a_trait(adata, seen):
    gene, (sample,), (nothing,), bicluster, trait = seen["search"].values()
    best = gf.get.genes(adata, "B0").iloc[0]
    assert gene[0].startswith(best["gene"])
    assert f"up in B0 @{MARKUP}effect {best['effect']:.1f}" in gene[0]
    assert sample.startswith(adata.obs_names[7])
    assert "age: 2" in sample
    assert f"Cluster: {gf.get.biclusters(adata).index[adata.obsm['fpsc'][7]][0]} " in sample
    assert nothing.startswith("No sample")
    assert bicluster[0].startswith("B0 @")
    assert trait[0].startswith("batch: Truetraitmore in B0")


def test_downloads_hold_the_tables(adata, seen):
    genes, expected = table_of(seen["saved"]["genes"]), gf.get.genes(adata, "B0")
    assert seen["saved"]["genes"]["name"] == "B0_genes.tsv"
    assert list(genes["gene"]) == list(expected["gene"])
    np.testing.assert_allclose(genes["mean_out"], expected["mean_out"], rtol=1e-4)
    samples, biclusters = table_of(seen["saved"]["samples"]), table_of(seen["saved"]["biclusters"])
    assert np.array_equal(samples[biclusters["bicluster"]], adata.obsm["fpsc"])
    assert all(samples.loc[row, name] for row, name in samples["bicluster"].dropna().items())
    assert list(samples[MARKUP]) == list(adata.obs[MARKUP])
    assert list(samples["age"]) == list(adata.obs["age"])
    assert len(table_of(seen["saved"]["members"])) == adata.obsm["fpsc"][:, 0].sum()


def test_downloads_hold_no_formula(adata, seen):
    assert list(table_of(seen["saved"]["samples"])["sample"]) == ["'=1+1 b", *adata.obs_names[1:]]
    assert table_of(seen["saved"]["biclusters"])["name"][0] == f"'@{MARKUP}"
