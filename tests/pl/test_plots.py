import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

import genefpsc as gf
from genefpsc.pl._colors import scanpy_palette
from genefpsc.pl._panel import Sheet

FORMULA = r"$\nosuch{$"  # fails to draw if it is taken for a formula
SURVIVAL = ("days" + FORMULA, "died")
ARGUMENTS = {"confusion": {"labels": FORMULA}, "survival": {"survival": SURVIVAL}}
OF_BICLUSTERS = sorted(set(gf.pl.__all__) - {"confusion", "sweep"})


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def analysed(adata, **options):
    adata.var_names = [FORMULA + name for name in adata.var_names]
    adata.obs[FORMULA] = adata.obs.pop("truth").cat.rename_categories(lambda level: f"_{level}{FORMULA}")
    adata.obs[SURVIVAL[0]], adata.obs["died"] = np.arange(adata.n_obs) % 17, np.arange(adata.n_obs) % 3 > 0
    adata.obsm["X_umap"] = np.nan_to_num(adata.X[:, [0, 15]])
    gf.tl.fpsc(adata, **options)
    gf.tl.associate(adata, survival=SURVIVAL)
    gf.tl.enrich(adata, {FORMULA: adata.var_names[:15], "other": adata.var_names[15:30]})
    gf.tl.stability(adata, n_resamples=2)
    return adata


@pytest.fixture(scope="module")
def adata(make_planted):
    adata = make_planted(48, 60)
    adata.obs_names = [FORMULA + name for name in adata.obs_names]
    adata.X[0, 0] = np.nan
    gf.tl.sweep(analysed(adata), FORMULA, method="paper", k=[2, 3], min_support=[0.1, 0.2])
    return adata


@pytest.fixture(scope="module")
def published(make_planted):
    return analysed(make_planted(n_genes=45), method="paper", k=3, min_support=0.15)


def texts(ax):
    return [text.get_text().replace(r"\$", "$") for text in ax.findobj(Text)]


def draw(name, adata, *args, **options):
    return getattr(gf.pl, name)(adata, *args, **ARGUMENTS.get(name, {}), **{"show": False, **options})


@pytest.mark.parametrize("name", gf.pl.__all__)
def test_every_plot_fits_its_figure_and_keeps_dollars_as_text(adata, name):
    slots = list(adata.uns), list(adata.obs)
    ax = draw(name, adata)
    ax.figure.canvas.draw()
    drawn, page = ax.get_tightbbox(), ax.figure.bbox.padded(6)
    assert ax.has_data()
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)
    assert (list(adata.uns), list(adata.obs)) == slots
    assert "{shared}" not in getattr(gf.pl, name).__doc__


@pytest.mark.parametrize(
    "name", sorted(set(gf.pl.__all__) - {"consensus", "cuts", "hierarchy", "dotplot", "sweep"})
)
def test_every_plot_of_the_published_method_stays_in_the_given_axes(published, name):
    figure = Figure(figsize=(8, 4))
    left, right = figure.subplots(1, 2)
    assert draw(name, published, ax=left, show=None) is left
    assert figure.axes == [left, right]
    assert left.has_data()
    assert not right.has_data()
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", OF_BICLUSTERS)
def test_nothing_found_is_said_in_the_plot(make_planted, name):
    adata = make_planted(30, 45)
    gf.tl.fpsc(adata, method="paper", min_support=1.0)
    assert "No biclusters were found." in texts(draw(name, adata))


def test_show_and_save(adata, tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf()))
    assert gf.pl.knee(adata, show=True) is None
    gf.pl.knee(adata, show=False, save=tmp_path / "figures" / "knee.pdf")
    assert (tmp_path / "figures" / "knee.pdf").read_bytes().startswith(b"%PDF")
    assert plt.get_fignums() == [figure.number for figure in shown]


def test_the_heatmap_shows_z_scores_of_the_named_samples_in_stored_colours(adata):
    adata = adata.copy()
    levels = adata.obs["fpsc"].cat.categories
    adata.uns["fpsc_colors"] = [f"#0000{40 * code:02x}" for code in range(len(levels))]
    adata.var["symbol"] = [f"SYM{i}" for i in range(adata.n_vars)]
    ax = gf.pl.heatmap(adata, "B0", traits=[], n_genes=1, show=False)
    samples = [tick.get_text().replace(r"\$", "$") for tick in ax.get_xticklabels()]
    gene = gf.get.genes(adata, "B0")["gene"].iloc[0]
    values = pd.Series(adata[samples, gene].X.ravel())
    bar, _, z = (np.hstack([image.get_array() for image in ax.images[i : i + 2]])[0] for i in (0, 2, 4))
    inside = adata[samples].obsm["fpsc"][:, 0]
    assert list(inside) == sorted(inside, reverse=True)
    np.testing.assert_allclose(z, (values - values.mean()) / values.std(ddof=0), atol=1e-5)
    codes = adata.obs["fpsc"].cat.codes[samples]
    np.testing.assert_allclose(bar, [to_rgb(adata.uns["fpsc_colors"][code]) for code in codes])
    assert adata.var.loc[gene, "symbol"] in texts(ax)


def test_the_heatmap_of_another_cohort_passes_over_genes_that_it_lacks(make_planted):
    reference = gf.tl.fpsc(make_planted(), copy=True)
    lacking, second = gf.get.genes(reference, "B0")["gene"].iloc[:2]
    new = make_planted()[:, reference.var_names != lacking].copy()
    with pytest.warns(UserWarning, match="lacks 1 of"):
        gf.tl.predict(new, reference)
    ax = gf.pl.heatmap(new, "B0", traits=[], n_genes=1, show=False)
    shown = {text.get_text() for text in ax.figure.findobj(Text)}
    assert second in shown
    assert lacking not in shown


def test_dense_sparse_and_backed_data_give_one_heatmap(make_planted, tmp_path):
    dense = make_planted(1500, 50, sparse=True)
    gf.tl.fpsc(dense, method="paper", k=3)
    sparse = dense.copy()
    sparse.X = sp.csc_matrix(sparse.X)
    gf.write(sparse, tmp_path / "sparse.h5ad")
    backed = ad.read_h5ad(tmp_path / "sparse.h5ad", backed="r")
    pictures = [
        np.concatenate([image.get_array().ravel() for image in gf.pl.heatmap(data, show=False).images])
        for data in (dense, sparse, backed)
    ]
    backed.file.close()
    np.testing.assert_array_equal(pictures[0], pictures[1])
    np.testing.assert_array_equal(pictures[0], pictures[2])


def test_a_rare_cluster_stays_visible_among_many_samples(published):
    labels = published.obs["fpsc"]
    rare, common = (np.flatnonzero(labels == label) for label in ("1", "0"))
    rows = np.concatenate([np.resize(rare, 50), np.resize(common, 99_950)])
    obs = pd.DataFrame({"fpsc": labels.array[rows]}, index=np.arange(len(rows)).astype(str))
    many = ad.AnnData(obs=obs, obsm={k: v[rows] for k, v in published.obsm.items()}, uns=published.uns)
    columns = Sheet(many, "fpsc", None, 500).columns(["B0", "B1"], depth=10)
    assert (columns.faces < 50).sum() == 10
    assert len(columns.rows) <= 5100
    assert "widened" in columns.note


def test_a_rare_bicluster_within_a_cluster_stays_visible(published):
    many = published[np.resize(np.flatnonzero(published.obs["fpsc"] == "0"), 20_000), :0]
    with pytest.warns(UserWarning, match="not unique"):
        many = many.copy()
    many.uns["fpsc"]["biclusters"].loc["B1", "cluster"] = ""
    many.obsm["fpsc"][:, 1] = np.arange(many.n_obs) < 12
    columns = Sheet(many, "fpsc", [], 500).columns(["B0", "B1"], depth=10)
    assert (columns.faces < 12).sum() == 5
    assert not len(columns.breaks)


@pytest.mark.parametrize("name", ["heatmap", "membership"])
def test_every_sample_can_have_a_column(published, name):
    many = ad.concat([published] * 6, index_unique="-", uns_merge="first")
    ax = draw(name, many, "B0", traits=[], all_samples=True)
    assert sum(image.get_array().shape[1] for image in ax.images[:2]) == 720
    assert ax.get_xlabel() == "720 samples"


def test_traits_share_no_colour_and_keep_those_that_were_chosen(adata):
    adata = adata.copy()
    for count in range(2, 8):
        adata.obs[f"t{count}"] = pd.Categorical((np.arange(adata.n_obs) % count).astype(str))
    adata.uns["t2_colors"], adata.uns["t7_colors"] = scanpy_palette(2), [f"#33228{i}" for i in range(2, 9)]
    sheet = Sheet(adata, "fpsc", [f"t{count}" for count in range(2, 8)], 500)
    bars = sheet.bars(sheet.columns(["B0"]))
    colors = [color for bar in bars for color in bar.key.colors.values()]
    assert len(set(colors)) == len(colors) > 27
    assert list(bars[-1].key.colors.values()) == adata.uns["t7_colors"]


def test_all_groups_get_a_curve_and_the_test_of_associate(adata):
    adata = adata.copy()
    gf.tl.associate(adata, FORMULA, survival=SURVIVAL, groupby="fpsc")
    p_value = gf.get.associations(adata).query("bicluster == 'all'")["p_value"].item()
    ax = draw("survival", adata, groupby="fpsc")
    assert ax.get_title() == f"log-rank p = {p_value:.2g}"
    assert {f"{label} (n = {n})" for label, n in adata.obs["fpsc"].value_counts().items()} <= set(texts(ax))
    columns = gf.pl.associations(adata, show=False).get_xticklabels()
    assert [tick.get_text() for tick in columns] == list(adata.obs["fpsc"].cat.categories)


def test_gene_sets_of_a_columns_groups_are_drawn_by_their_labels(clustered):
    adata = clustered.copy()
    adata.obs["type"] = adata.obs["truth"].cat.rename_categories(["T", "B", "NK"])
    gf.tl.enrich(adata, {"own (GO:0000001)": adata.var_names[15:30]}, groupby="type")
    ax = gf.pl.enrichment(adata, show=False)
    assert "B" in [tick.get_text() for tick in ax.get_xticklabels()]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["own"]


def test_survival_counts_a_subject_once(adata):
    thrice = ad.concat([adata] * 3, index_unique="-", uns_merge="first")
    thrice.obs["patient"] = np.tile(adata.obs_names, 3)
    thrice.uns["fpsc"] = adata.uns["fpsc"] | {
        "params": adata.uns["fpsc"]["params"] | {"subject_key": "patient"}
    }
    once, repeated = (draw("survival", each, groupby="fpsc") for each in (adata, thrice))
    assert repeated.get_title() == f"{once.get_title()}, by patient"
    assert texts(repeated.get_legend()) == texts(once.get_legend())


def test_the_dot_plot_has_each_groups_own_markers(make_planted):
    adata = make_planted(sparse=True)
    ax = gf.pl.dotplot(adata, "truth", n_genes=2, show=False)
    assert [int(tick.get_text()[1:]) // 15 for tick in ax.get_xticklabels()] == [0, 0, 1, 1, 2, 2]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["0", "1", "2"]


def test_scores_colour_the_users_embedding(adata):
    dots = gf.pl.scores(adata, ["B1", "B0"], show=False).collections[0]
    order = np.argsort(adata.obsm["fpsc_score"][:, 1])
    np.testing.assert_allclose(dots.get_array(), adata.obsm["fpsc_score"][order, 1])
    np.testing.assert_allclose(dots.get_offsets(), adata.obsm["X_umap"][order])


def test_a_sample_of_each_cluster_makes_a_heatmap(published):
    few = published[~published.obs["fpsc"].duplicated() & (published.obs["fpsc"] != "unassigned")]
    assert f"{few.n_obs} samples" in gf.pl.heatmap(few, show=False).get_xlabel()


def test_the_profile_of_few_genes_is_drawn_whole(published):
    inside = published.obsm["fpsc"][:, 0]
    ax = gf.pl.profile(published, "B0", show=False)
    for line, side in zip(ax.lines, (inside, ~inside), strict=True):
        np.testing.assert_allclose(line.get_ydata(), published.X[side].mean(axis=0), atol=1e-5)


def test_the_shaded_region_holds_exactly_the_base_cluster(published):
    item = gf.get.patterns(published, "B0").query("depth == 1")
    ax = gf.pl.subspace(published, "B0", show=False)
    held = ax.patches[0].get_path().contains_points(published[:, item["gene"]].X)
    assert (len(ax.patches), held.sum()) == (3, item["support"].iloc[0])


def test_the_tree_ends_in_each_bicluster_and_the_knee_at_its_pattern(published):
    assert set(gf.get.biclusters(published).index) <= set(texts(gf.pl.tree(published, show=False)))
    depth = gf.get.patterns(published, "B0")["depth"].max()
    assert f"kept ({depth})" in texts(gf.pl.knee(published, show=False))


def test_confusion_counts_every_sample(adata):
    ax = draw("confusion", adata)
    assert sum(int(text.get_text()) for text in ax.texts) == adata.n_obs
    assert f"NMI {gf.metrics.evaluate(adata, FORMULA)['nmi']:.2f}" in ax.get_title()


def test_a_two_level_trait_is_one_signed_row(adata):
    adata = adata.copy()
    adata.obs["plate"] = np.where(adata.obsm["fpsc"][:, 0], "a", "b")
    gf.tl.associate(adata, "plate")
    ax = gf.pl.associations(adata, show=False)
    strengths = [inside[~adata.obsm["fpsc"][:, 0]].sum() / inside.sum() for inside in adata.obsm["fpsc"].T]
    assert {"plate: b", "B0†"} <= set(texts(ax))
    assert list(ax.collections[0].get_array().ravel() > 0) == [
        share > (adata.obs["plate"] == "b").mean() for share in strengths
    ]


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("heatmap", {"biclusters": "B99"}, KeyError, "no bicluster"),
        ("heatmap", {"traits": "sex"}, KeyError, "no column 'sex'"),
        ("heatmap", {"save": True}, TypeError, "name of a file"),
        ("subspace", {"depth": 9999}, ValueError, "beyond the pattern"),
        ("scores", {"basis": "tsne"}, KeyError, "no embedding 'tsne'"),
        ("dotplot", {"groupby": "sex"}, KeyError, "no column 'sex'"),
        ("survival", {"groupby": "fpsc", "bicluster": "B0"}, ValueError, "only one"),
        ("sweep", {"score": "f"}, KeyError, "no figure 'f'"),
        ("associations", {"traits": "sex"}, KeyError, "not tested 'sex'"),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(adata, name, options, error, message):
    with pytest.raises(error, match=message):
        draw(name, adata, **options)
    assert not plt.get_fignums()
