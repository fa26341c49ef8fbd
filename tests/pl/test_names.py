"""Given names, directions, bands and subsets in the plots."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from statsmodels.duration.survfunc import SurvfuncRight

import genefpsc as gf
from genefpsc.pl._colors import scanpy_palette
from genefpsc.tl._statistics import survival_band

NAME = "T cells $5 or $6"


@pytest.fixture(scope="module")
def adata(clustered):
    adata = clustered.copy()
    adata.obs["days"], adata.obs["died"] = np.arange(120) % 41, np.arange(120) % 3 > 0
    adata.var["symbol"] = [f"S{i // 5}" for i in range(150)]
    adata.obsm["X_pca"] = adata.X[:, :2]
    gf.tl.rename(adata, {"B0": NAME})
    gf.tl.associate(adata)
    genes = adata.uns["fpsc"]["genes"]
    genes.loc[genes["bicluster"] == "B0", "direction"] = "down"
    gf.tl.enrich(adata, {"own": gf.get.genes(adata, "B0")["gene"]})
    gf.tl.stability(adata, n_resamples=1)
    return adata


def texts(name, adata, **options):
    options |= {"survival": {"survival": ("days", "died")}, "confusion": {"labels": "truth"}}.get(name, {})
    ax = getattr(gf.pl, name)(adata, ax=Figure(figsize=(8, 6)).add_subplot(), **options)
    return [text.get_text().replace(r"\$", "$") for text in ax.figure.findobj(Text)]


@pytest.mark.parametrize("name", sorted(set(gf.pl.__all__) - {"cuts", "sweep"}))
def test_a_given_name_reaches_every_plot(adata, name):
    assert any(NAME in text for text in texts(name, adata))


def test_enrichment_shows_direction(adata):
    assert {"down", "up"} & set(texts("enrichment", adata)) == {"down"}


def test_probes_of_one_gene_appear_once(adata):
    symbols = [text for text in texts("heatmap", adata, biclusters=NAME) if text.startswith("S")]
    assert len(symbols) == len(set(symbols)) >= 3


def test_a_plot_of_a_stored_table_says_that_it_is_not_of_the_subset(adata):
    assert not any("before subsetting" in text for text in texts("stability", adata))
    assert any("before subsetting" in text for text in texts("stability", adata[:60]))


def test_survival_has_numbers_at_risk_and_greenwoods_band(adata):
    time, event, inside = adata.obs["days"].to_numpy(), adata.obs["died"].to_numpy(), adata.obsm["fpsc"][:, 0]
    shown = texts("survival", adata)
    assert {"at risk", str((time[inside] >= 20).sum()), str((time[~inside] >= 30).sum())} <= set(shown)
    known = SurvfuncRight(time, event)
    error = known.surv_prob_se / known.surv_prob / -np.log(known.surv_prob)
    low, high = (side[np.isin(np.unique(time), known.surv_times)] for side in survival_band(time, event))
    np.testing.assert_allclose(low[:-1], (known.surv_prob ** np.exp(1.96 * error))[:-1], rtol=1e-3)
    np.testing.assert_allclose(high[:-1], (known.surv_prob ** np.exp(-1.96 * error))[:-1], rtol=1e-3)


def test_many_clusters_get_the_colours_of_scanpy():
    from matplotlib.colors import to_hex
    from scanpy.plotting import palettes

    for palette in (palettes.default_20, palettes.default_28, palettes.default_102):
        assert scanpy_palette(len(palette)) == [to_hex(color) for color in palette]
