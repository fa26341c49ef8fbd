"""The findings, the advice and the methods paragraph say what holds for this result."""

import re
from pathlib import Path

import anndata as ad
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.report import _prose

FORMAT_1 = Path(__file__).parents[1] / "data" / "format_1.h5ad"


def methods(adata, key="fpsc"):
    return _prose.methods(adata, key)


def of_class(adata, level):
    """The bicluster that stands for a planted group."""
    label = adata.obs["fpsc"][adata.obs["truth"] == level].iloc[0]
    return gf.get.biclusters(adata).query(f"cluster == {label!r}").index[0]


def test_the_page_opens_with_sentences_under_the_biclusters_numbers(clustered, page_of):
    page = page_of(clustered)
    first, second, third = (of_class(clustered, level) for level in "012")
    opening = page.text("findings")
    told = rf"3 clusters {first} truth 0 \(g\d+, g\d+; 60\), {second} truth 1 \(.*; 36\) and {third} truth 2 "
    assert re.search(told, opening)
    assert "clearly stand apart" in opening
    assert "gf.tl.enrich(adata, 'sets.gmt')" in opening
    assert not re.search(r"cluster \d|Searched|p_group|batches|too few", opening + page.text("groups"))


def test_a_name_is_the_given_one_else_a_class_else_a_hint_else_genes(clustered, page_of):
    adata = clustered.copy()
    first, second, third = (of_class(adata, level) for level in "012")
    adata.obs["cell_type"] = np.where(adata.obs.pop("truth") == "0", "T cells", "other")
    adata.uns["fpsc"]["biclusters"].loc[second, "hint"] = "cell cycle"
    groups = page_of(adata).text("groups")
    assert f"{first} T cells" in groups
    assert f"{second} cell cycle" in groups
    assert re.search(rf"{third} g[34]\d↑ g[34]\d↑", groups)
    gf.tl.rename(adata, {first: "naive"})
    page = page_of(adata)
    assert all(
        f"{first} naive" in page.text(part) for part in ("findings", "groups", "tree", "map", "details")
    )
    assert "gf.tl.rename" not in page


def test_a_gene_set_has_its_direction_and_probes_of_a_gene_appear_once(clustered, page_of):
    adata = clustered.copy()
    name = of_class(adata, "0")
    adata.var["symbol"] = ["TWIN"] * 10 + [f"S{number}" for number in range(10, adata.n_vars)]
    genes = adata.uns["fpsc"]["genes"]
    genes.loc[genes["bicluster"] == name, "direction"] = "down"
    gf.tl.enrich(adata, {"TARGETS": adata.var["symbol"][:15]})
    page = page_of(adata)
    assert "TARGETS ↓ down (6 genes: 0 up, 6 down)" in page.text("details")
    assert "TARGETS ↓ down" in page.text("groups")
    section = page.split(f'<details id="{name}"')[1].split('<details id="')[0]
    assert section.count('<td class="gene">TWIN</td>') == 1
    assert section.count("<i>TWIN</i>") <= 2  # in its sentence, and beside its heatmap


def test_a_batch_effect_is_flagged_with_its_remedy(clustered, page_of):
    adata = clustered.copy()
    adata.obs["plate's"] = adata.obsm["fpsc"][:, 0]
    opening = page_of(adata).text("findings")
    assert "B0 may be only a batch effect" in opening
    assert """gf.tl.fpsc(adata, batch_key="plate's")""" in opening


def test_a_continuum_leads_with_a_few_gradients_and_folds_the_rest(page_of):
    rng = np.random.default_rng(0)
    adata = ad.AnnData(rng.normal(size=(100, 5)) @ rng.normal(size=(5, 80)) + rng.normal(size=(100, 80)))
    gf.tl.fpsc(adata)
    table = adata.uns["fpsc"]["biclusters"]
    table["kind"] = "gradient"
    page = page_of(adata)
    assert "No distinct group" in page.text("findings")
    assert "Do not call them subtypes" in page.text("findings")
    shown, folded = page.part("groups").split("<details", 1)
    assert 5 <= shown.count("no gap shown") <= 5 + adata.obs["fpsc"].nunique()
    assert folded.count("no gap shown") == len(table) - shown.count("no gap shown") > 0
    assert page.count('class="bicluster"') == len(table)


def test_too_few_samples_are_said_to_be(make_planted, page_of):
    adata = gf.tl.fpsc(make_planted(16), copy=True)
    adata.uns["fpsc"]["biclusters"].loc["B0", "kind"] = "gradient"
    page = page_of(adata)
    assert "16 samples are too few to tell" in page.text("findings")
    assert "too few samples to tell" in page.text("details")


def test_a_subset_says_that_the_tables_describe_the_whole(clustered, page_of):
    page = page_of(clustered[clustered.obs["truth"] == "0", 5:].copy())
    assert "120 samples" in page.text("findings")
    assert "1 cluster B" in page.text("findings")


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


def test_the_design_is_named(make_planted):
    adata = make_planted()
    adata.obs["rin"], adata.obs["donor"] = np.sin(np.arange(120)), np.arange(120) // 2
    adata.obsm["X_own"] = adata.X[:, :50:3].copy()
    gf.tl.fpsc(adata, covariates="rin", subject_key="donor", use_rep="X_own")
    assert all(
        words in methods(adata) for words in ("effects of 'rin'", "subject ('donor')", "embedding 'X_own'")
    )


def test_a_state_is_named(clustered):
    adata = clustered.copy()
    adata.uns["fpsc"]["model"]["arrays"] |= {"states": np.array([0]), "level_keys": np.array([0, 1])}
    assert re.search("effect of 1 state .* Harmony", methods(adata))


@pytest.mark.parametrize(("n_batches", "by_harmony"), [(2, True), (60, False)])
def test_batches_are_counted_and_harmony_is_named_if_it_ran(make_planted, page_of, n_batches, by_harmony):
    adata = make_planted()
    adata.obs["donor"] = np.arange(adata.n_obs) % n_batches
    gf.tl.fpsc(adata, batch_key="donor")
    page = page_of(adata)
    assert f"each of {n_batches} batches ('donor')" in page.text("methods")
    assert ("Korsunsky et al. 2019" in page) == by_harmony
    assert f"of {n_batches} batches" in page.text("groups")
    assert re.search(r"Batch and depth</h4>\s*<div><button[^>]*>donor<", page.part("map"))


@pytest.mark.parametrize(
    ("key", "said"), [("fpsc", "That version did not test"), ("paper", "branches of their FP-tree")]
)
def test_an_untested_result_claims_no_tree_and_no_group(page_of, key, said):
    adata = ad.read_h5ad(FORMAT_1)
    page = page_of(adata, key=key)
    assert said in page
    assert "not tested for gaps" in page.text("findings")
    assert not any(
        words in page for words in ("clear gap", "no gap shown", "The tree of types</h2>", "in a tree")
    )
    assert ("<dt>miner</dt>" in page) == (key == "paper")
    gf.tl.predict(new := adata[:5].copy(), adata, key=key)
    assert said in methods(new, key)


def test_a_group_within_another_is_indented_and_scored_among_its_siblings(clustered, page_of):
    adata = clustered.copy()
    outer, inner = of_class(adata, "0"), of_class(adata, "2")
    table = adata.uns["fpsc"]["biclusters"]
    table.loc[inner, "parent"], table.loc[outer, "cluster"] = outer, ""
    adata.obsm["fpsc"][:, table.index.get_loc(outer)] |= adata.obsm["fpsc"][:, table.index.get_loc(inner)]
    page = page_of(adata)
    rows = re.findall(r'--depth:(\d)"><a class="chip" href="#(B\d)"', page.part("groups"))
    assert rows[rows.index(("0", outer)) + 1] == ("1", inner)
    assert f"Score of each sample within {outer}" in page.text("details")
    assert re.search(f"{outer} [^.]* joins several clusters", page.text("findings"))


def test_a_group_from_one_batch_and_clusters_that_are_only_sex_are_doubted(clustered, page_of):
    adata = clustered.copy()
    adata.obs["batch"] = np.where((adata.obs["truth"] == "2") | (np.arange(120) % 5 < 2), "a", "b")
    adata.uns["fpsc"]["biclusters"]["hint"] = "sex"
    opening = page_of(adata).text("findings")
    assert f"{of_class(adata, '2')} comes nearly all from one batch of 'batch'" in opening
    assert "The clusters only follow sex" in opening


def test_a_gradient_that_goes_with_a_trait_of_its_own_is_a_finding(clustered, page_of):
    adata = clustered.copy()
    name = of_class(adata, "2")
    adata.obs["treated"] = adata.obs.pop("truth") == "2"
    adata.uns["fpsc"]["biclusters"].loc[name, "kind"] = "gradient"
    assert re.search(
        f"Among the gradients, {name} [^.]*goes with treated: True", page_of(adata).text("findings")
    )


def test_the_warnings_of_a_run_reach_the_opening(clustered, make_planted, page_of):
    new = make_planted(seed=1)
    new.X = new.X * 3 + 8
    with pytest.warns(UserWarning, match="labels mean little"):
        gf.tl.predict(new, clustered)
    assert "labels mean little" in page_of(new).text("findings")
    confounded = make_planted()
    confounded.obs["plate"] = confounded.obs["truth"]
    gf.tl.fpsc(confounded, batch_key="plate")
    assert "No batch holds more than one level of 'truth'" in page_of(confounded).text("findings")
