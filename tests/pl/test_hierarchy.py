from itertools import combinations
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest

import genefpsc as gf
from genefpsc.engine.model.tree import Tree
from genefpsc.figures.tree import outline
from genefpsc.pl._canvas import overview_biclusters


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def chain(n_leaves, backed=()):
    """Split `s` sets leaf `s + 1` apart from the leaves before it."""
    splits = np.arange(n_leaves - 1)
    children = np.column_stack([np.append(0, n_leaves + splits[:-1]), splits + 1])
    is_backed = np.isin(splits, backed)
    return Tree(children, 0.0 * splits, -20.0 * is_backed, splits >= 0, is_backed, is_backed, False)


def drawn(adata, *args, **options):
    ax = gf.pl.hierarchy(adata, *args, show=False, **options)
    return ax, [text.get_text() for text in ax.texts]


def column(texts, heading, n_tips):
    return texts[texts.index(heading) + 1 :][:n_tips]


def test_a_deep_gap_opens_the_arbitrary_splits_above_it_and_none_below():
    shown = outline(chain(6, backed=[2]), np.ones((6, 1), int), collapse=True)
    assert (shown.splits, shown.tips) == ([10, 9, 8], [7, 3, 4, 5])
    assert [shown.row[node] for node in shown.splits] == [2.5, 1.5, 0.5]


def test_labels_open_a_split_without_a_gap_and_an_empty_leaf_does_not():
    held = np.array([[0, 5], [0, 0], [0, 5], [5, 0]])
    assert outline(chain(4), held, collapse=True).tips == [5, 3]


def test_tips_give_labels_sizes_and_biclusters(clustered):
    ax, texts = drawn(clustered, "truth")
    names = column(texts, "bicluster", 3)
    tips = zip(column(texts, "cluster", 3), column(texts, "n", 3), names, strict=True)
    table = gf.get.biclusters(clustered).query("cluster != ''")
    assert {(label, int(n), name.split()[0]) for label, n, name in tips} == set(
        zip(table["cluster"], table["n_samples"], table.index, strict=True)
    )
    assert len({bar.get_facecolor() for bar in ax.containers[-1]}) == 3
    assert [line.get_linestyle() for line in ax.lines[1:]] == ["-", "-"]


def test_a_cut_labels_the_tips_and_its_arbitrary_split_is_dashed(clustered):
    ax, texts = drawn(gf.tl.cut(clustered, 4, copy=True), clusters="fpsc_cut")
    assert set(column(texts, "fpsc_cut", len(ax.collections[0].get_offsets()))) == set("0123")
    assert "--" in {line.get_linestyle() for line in ax.lines}


def test_a_hundred_leaves_are_legible(clustered):
    adata = clustered.copy()
    tree = chain(100, backed=range(0, 99, 3))
    adata.uns["fpsc"]["model"]["tree"] = tree.to_record() | {"leaf_sizes": np.ones(100, int)}
    adata.obsm["fpsc_leaf"] = np.arange(adata.n_obs)[:, None] % 100
    adata.obs["age"] = np.arange(adata.n_obs)
    ax, texts = drawn(adata, "age", collapse=False)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert texts.count("2e-9") == 33
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_one_predicted_sample_leaves_tips_empty(clustered):
    new = clustered[:1].copy()
    gf.tl.predict(new, clustered)
    ax, texts = drawn(new, "truth")
    assert sorted(column(texts, "n", 3)) == ["0", "0", "1"]
    assert "in the reference" in ax.get_legend().get_texts()[-1].get_text()


@pytest.mark.parametrize(("key", "cause"), [("fpsc", "older version"), ("paper", "makes none")])
def test_a_result_without_a_tree_is_explained(key, cause):
    adata = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_1.h5ad")
    with pytest.raises(ValueError, match=f"no tree of clusters: .*{cause}"):
        gf.pl.hierarchy(adata, key=key)
    assert not plt.get_fignums()


def test_bad_columns_are_explained(clustered):
    adata = clustered.copy()
    adata.obs["name"] = adata.obs_names
    with pytest.raises(ValueError, match="too many to be classes"):
        gf.pl.hierarchy(adata, "name")
    with pytest.raises(KeyError, match="no column 'fpsc_cut'"):
        gf.pl.hierarchy(adata, clusters="fpsc_cut")


def test_the_heatmap_puts_distinct_groups_first(clustered):
    adata = clustered.copy()
    table = adata.uns["fpsc"]["biclusters"]
    first = table.index[table["cluster"] == "0"][0]
    table.loc[first, "kind"] = "gradient"
    assert overview_biclusters(adata, "fpsc").index(first) >= 2


def test_fitted_branches_say_so(clustered):
    assert "fitted afterwards" in gf.pl.tree(clustered, show=False).get_xlabel()
    assert "fitted afterwards" in gf.pl.knee(clustered, show=False).get_title()
