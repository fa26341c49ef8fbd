"""The verdict, the findings and the methods paragraph say what holds for this result."""

import html
import re
from pathlib import Path

import anndata as ad
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.report import _prose

FORMAT_1 = Path(__file__).parents[1] / "data" / "format_1.h5ad"


@pytest.fixture
def page_of(tmp_path):
    def write(adata, **options):
        gf.report.write(adata, tmp_path / "report.html", force=True, **options)
        return html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


def methods(adata, key="fpsc"):
    return _prose.methods(adata, key, tested_traits=False)


def opening(page):
    return re.search('<section id="findings">(.*?)</section>', page, re.DOTALL)[1]


def test_the_page_leads_with_the_verdict_and_the_tree(clustered, page_of):
    adata = clustered.copy()
    adata.uns["fpsc"]["biclusters"].loc["B0", "hint"] = "cell cycle"
    page = page_of(adata)
    assert re.search(r'class="verdict">\d distinct groups', opening(page))
    assert all(words in opening(page) for words in ("p_group", "cell cycle", "The tree of types"))
    assert not any(words in page for words in ("Adj. p", "fptree", "Batches", "too few"))


def test_a_continuum_leads_with_five_gradients_and_folds_the_rest(page_of):
    rng = np.random.default_rng(0)
    adata = ad.AnnData(rng.normal(size=(100, 5)) @ rng.normal(size=(5, 80)) + rng.normal(size=(100, 80)))
    gf.tl.fpsc(adata)
    table = adata.uns["fpsc"]["biclusters"]
    table["kind"] = "gradient"
    page = page_of(adata)
    assert "No distinct group: the clusters only divide a continuum" in opening(page)
    assert opening(page).count("<td>gradient</td>") == 5
    assert page.count('<details class="folded">') == len(table) - 5 > 0


def test_too_few_samples_are_said_to_be(make_planted, page_of):
    adata = gf.tl.fpsc(make_planted(16), copy=True)
    adata.uns["fpsc"]["biclusters"].loc["B0", "kind"] = "gradient"
    page = page_of(adata)
    assert "16 samples are too few to tell" in opening(page)
    assert "<b>gradient</b>: too few samples to tell" in page


def test_the_methods_name_the_steps_that_ran_and_no_others(clustered):
    adata = clustered.copy()
    table = adata.uns["fpsc"]["biclusters"]
    table["origin"] = np.where(table["cluster"] == "0", "partition", "pattern")
    text = methods(adata)
    for words in ("mined", "principal components", "shared-neighbour", "Ward", "normalised cut", "a gap"):
        assert words in text
    assert f"{len(table) - 1} from pattern mining and 1 from the tree" in text
    assert "3 of them, 2 from pattern mining and 1 from the tree" in text
    assert not any(words in text for words in ("Harmony", "batch", "state", "rare", "FP-tree,"))


def test_the_rare_search_is_named_only_where_the_samples_were_thinned(make_planted):
    adata, new = gf.tl.fpsc(make_planted(), max_samples=80, copy=True), make_planted(10)
    gf.tl.predict(new, adata)
    assert "for rare groups" in methods(adata)
    assert "for rare groups" in methods(new)


@pytest.mark.parametrize(("n_batches", "by_harmony"), [(2, True), (60, False)])
def test_batches_are_counted_and_harmony_is_named_if_it_ran(make_planted, page_of, n_batches, by_harmony):
    adata = make_planted()
    adata.obs["donor"] = np.arange(adata.n_obs) % n_batches
    gf.tl.fpsc(adata, batch_key="donor")
    page = page_of(adata)
    assert f"each of {n_batches} batches ('donor')" in page
    assert ("Korsunsky et al. 2019" in page) == by_harmony
    assert "Batches" in opening(page)


def test_a_state_is_named(clustered):
    adata = clustered.copy()
    adata.uns["fpsc"]["model"]["arrays"] |= {"states": np.array([0]), "level_keys": np.array([0, 1])}
    assert re.search("effect of 1 state .* Harmony", methods(adata))


@pytest.mark.parametrize(
    ("key", "said"), [("fpsc", "That version did not test"), ("paper", "branches of their FP-tree")]
)
def test_an_untested_result_claims_no_tree_and_no_group(page_of, key, said):
    adata = ad.read_h5ad(FORMAT_1)
    page = page_of(adata, key=key)
    assert said in page
    assert "not tested for gaps" in opening(page)
    assert not any(words in page for words in ("p_group", "The tree of types", "in a tree"))
    assert ("<dt>miner</dt>" in page) == (key == "paper")
    gf.tl.predict(new := adata[:5].copy(), adata, key=key)
    assert said in methods(new, key)
