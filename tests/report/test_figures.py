"""The numbers behind the figures."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

import genefpsc as gf
from genefpsc.report import _excerpt
from genefpsc.report._excerpt import Excerpt
from genefpsc.report._result import Result
from genefpsc.report.figures import histogram, sample_map, survival
from genefpsc.tl._statistics import kaplan_meier, survival_band


def excerpt_of(adata):
    return Excerpt(Result(adata, "fpsc", None, 100))


def heights(path):
    return 100 - np.array(re.findall(r"V([\d.]+)H", path), float)


def test_the_histogram_of_a_group_has_a_gap_and_counts_every_sample(clustered, monkeypatch):
    monkeypatch.setattr(_excerpt, "MOST_SAMPLES", 40)
    monkeypatch.setattr(_excerpt, "_FEWEST_ON_A_SIDE", 15)
    excerpt = excerpt_of(clustered)
    each = excerpt.result.groups[0]
    drawn = histogram.histogram(excerpt, each, clustered.obsm["X_fpsc"])
    inside, everyone = heights(drawn.inside), heights(drawn.everyone)
    assert len(excerpt.rows) < 80
    assert inside.sum() / everyone.sum() == pytest.approx(each.size / 120, abs=0.01)
    assert inside.nonzero()[0].min() - (everyone - inside).nonzero()[0].max() > len(inside) / 3


def test_the_offsets_of_batches_are_taken_out_of_the_figures(make_planted):
    adata = make_planted()
    adata.obs["donor"] = second = np.arange(adata.n_obs) % 2 == 1
    adata.X[second] += 4
    gf.tl.fpsc(adata, batch_key="donor")
    z = excerpt_of(adata).z
    assert np.abs(z[second].mean(axis=0) - z[~second].mean(axis=0)).mean() < 0.3


@pytest.mark.parametrize(("n_landmarks", "has_matrix"), [(500, True), (50, True), (500, False)])
def test_our_map_keeps_each_group_together(clustered, monkeypatch, n_landmarks, has_matrix):
    monkeypatch.setattr(sample_map, "_LANDMARKS", n_landmarks)
    adata = clustered.copy()
    adata.X = adata.X if has_matrix else None
    places = sample_map.sample_map(excerpt_of(adata), adata.obsm["X_fpsc"]).places
    truth = adata.obs["truth"].to_numpy()
    assert (truth[KDTree(places).query(places, 6)[1]] == truth[:, None]).all()


def test_the_users_umap_comes_first(clustered):
    adata = clustered.copy()
    adata.obsm["X_tsne"], adata.obsm["X_umap"] = np.random.default_rng(0).normal(size=(2, 120, 3))
    drawn = sample_map.sample_map(excerpt_of(adata), adata.obsm["X_fpsc"])
    assert drawn.embedding == "X_umap"
    assert np.array_equal(drawn.places, adata.obsm["X_umap"][:, :2])


def test_the_survival_band_is_that_of_scipy():
    rng = np.random.default_rng(0)
    time, event = rng.integers(1, 30, 60).astype(float), rng.random(60) < 0.6
    time[0], event[0], time[1], event[1] = 0.5, True, 31, False
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    limits = expected.confidence_interval(method="log-log")
    found = [kaplan_meier(time, event)[1], *survival_band(time, event)]
    np.testing.assert_allclose(found, [each.probabilities for each in (expected, limits.low, limits.high)])


def test_survival_finds_its_event_column_and_counts_those_at_risk(clustered, page_of):
    adata, rng = clustered.copy(), np.random.default_rng(0)
    inside = adata.obsm["fpsc"][:, 0]
    adata.obs["days"] = days = rng.exponential(np.where(inside, 50, 400))
    adata.obs["alive"], adata.obs["died"] = (rng.random((2, 120)) < 0.8).astype(int)
    gf.tl.associate(adata, survival=("days", "died"))
    result = Result(adata, "fpsc", None, 100)
    drawn = survival.survival(result, result.by_id["B0"], survival.follow_up(result))
    ticks = [float(text.replace(",", "")) for text, _ in drawn.ticks]
    assert drawn.event == "died"
    assert drawn.outside.at_risk == [(days[~inside] >= tick).sum() for tick in ticks]
    page = page_of(adata)
    assert re.search(r"B0 [^.]* goes with shorter days \(hazard ratio", page.text("findings"))
    assert "At risk" in page.text("details")
    del adata.obs["died"]
    assert "no survival curves" in page_of(adata).text("details")
