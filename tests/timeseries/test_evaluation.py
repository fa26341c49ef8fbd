import numpy as np
import pytest
from sklearn.metrics import r2_score
from sklearn.tree import DecisionTreeRegressor

import genefpsc as gf
from genefpsc.timeseries import coherence, compare_forecasts, from_events, simulate_events


@pytest.fixture(scope="module")
def simulated():
    events = simulate_events(60, n_days=3)
    adata = from_events(events, bay="bay")
    adata.obs["kind"] = events.groupby("location")["kind"].first()
    return adata


def test_planted_streets_are_found_and_are_tight_in_their_own_slots(simulated):
    adata = gf.tl.fpsc(simulated, copy=True)
    assert gf.metrics.evaluate(adata, "kind")["nmi"] > 0.8
    table = coherence(adata, "B0")
    inside = adata.obsm["fpsc"][:, 0]
    ratio = adata.X[inside].std(axis=0, ddof=1) / adata.X[~inside].std(axis=0, ddof=1)
    assert list(table["slot"]) == list(adata.var_names)
    np.testing.assert_allclose(table["spread_ratio"], ratio, rtol=1e-4, atol=1e-6)
    medians = table.groupby("in_subspace")["spread_ratio"].median()
    assert medians[True] < 0.5 < medians[False]
    assert len(coherence(adata)) == adata.varm["fpsc"].size


def test_the_single_tree_scores_as_one_fitted_by_hand(simulated):
    table = compare_forecasts(simulated)
    assert list(table.index) == ["one tree", "fpsc", "k-means"]
    assert list(table.columns[[2, -1]]) == ["13:00", "14:45"]
    assert table.loc["fpsc", "n_clusters"] == table.loc["k-means", "n_clusters"] > 1
    days = simulated.X.astype(float).reshape(60, 3, 36)
    train, test = days[:, :2].reshape(-1, 36), days[:, 2]
    tree = DecisionTreeRegressor(min_samples_leaf=5, random_state=0).fit(train[:, :16], train[:, 16:24])
    expected = r2_score(test[:, 16:24], tree.predict(test[:, :16]), multioutput="variance_weighted")
    assert table.loc["one tree", "r2"] == pytest.approx(expected)


def test_clustering_never_sees_the_scored_day(simulated, monkeypatch):
    seen, fpsc = [], gf.tl.fpsc
    monkeypatch.setattr(
        gf.tl, "fpsc", lambda adata, **options: seen.append(adata.X) or fpsc(adata, **options)
    )
    compare_forecasts(simulated[:, ::-1])
    [history] = seen
    np.testing.assert_array_equal(history, simulated.X[:, :72])


def test_missing_readings_and_a_new_location_are_tolerated(simulated):
    adata = simulated.copy()
    adata.X[np.random.default_rng(0).uniform(size=adata.shape) < 0.02] = np.nan
    adata.X[0, :72] = np.nan
    assert np.isfinite(compare_forecasts(adata, horizon_minutes=15)["r2"]).all()


@pytest.mark.parametrize(
    ("slots", "options", "message"),
    [
        (slice(36), {}, "days to learn from"),
        (slice(50), {}, "same time slots"),
        (slice(None), {"split": "09:00"}, "needs slots before it"),
    ],
)
def test_errors_name_the_cause(simulated, slots, options, message):
    with pytest.raises(ValueError, match=message):
        compare_forecasts(simulated[:, slots], **options)
