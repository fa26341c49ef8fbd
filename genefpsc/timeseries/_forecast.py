"""Whether clusters of locations make forecasts better."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import tl
from ..store import slots
from ._grid import time_of_day
from ._timestamps import clock_seconds

_UNASSIGNED = -1


def compare_forecasts(
    adata: AnnData,
    *,
    split: str = "13:00",
    horizon_minutes: int = 120,
    test_days: int | None = None,
    min_samples_leaf: int = 5,
    random_state: int = 0,
    **fpsc_arguments: Any,
) -> pd.DataFrame:
    """Compare one decision tree, a tree for each of our clusters, and a tree for each k-means cluster.

    A tree predicts a location's occupancy after `split` from its occupancy earlier that day. The last
    days are held out: clusters and trees are fitted on the days before, and only the held-out days are
    scored. k-means gets as many clusters as `tl.fpsc` finds. The single tree serves unassigned locations.

    Parameters
    ----------
    adata
        From `from_events` or `from_readings`, with two days or more. It is not changed, and any result
        in it is ignored, since that has seen the held-out days.
    split
        The time of day at which the forecast is made.
    horizon_minutes
        How far it reaches.
    test_days
        The number of held-out days. The default is a fifth of them.
    min_samples_leaf
        The least number of location-days in a leaf, for every tree.
    random_state
        The seed of both clusterings and of the trees.
    **fpsc_arguments
        Passed to `tl.fpsc`, such as `method="paper"` or `n_clusters=4`.

    Returns
    -------
    pandas.DataFrame
        Rows `"one tree"`, `"fpsc"` and `"k-means"`. Columns `n_clusters`, `r2` over the whole horizon, and
        the R2 of each slot under its time.
    """
    from sklearn.metrics import r2_score

    occupancy, times = _by_day(adata)
    n_days = occupancy.shape[1]
    test_days = max(1, n_days // 5) if test_days is None else test_days
    if not 0 < test_days < n_days:
        raise ValueError(
            f"A forecast needs days to learn from and days to score, not {test_days} of {n_days}."
        )
    offsets = np.array([clock_seconds(time) for time in times]) - time_of_day("split", split)
    known, ahead = offsets < 0, (offsets >= 0) & (offsets < 60 * horizon_minutes)
    if not (known.any() and ahead.any()):
        raise ValueError(
            f"split={split!r} needs slots before it and in its horizon: {times[0]} to {times[-1]}."
        )

    past, future = occupancy[:, :-test_days], occupancy[:, -test_days:]
    train, test = (_examples(days, known, ahead) for days in (past, future))
    if min(len(train[0]), len(test[0])) < 2:
        raise ValueError(f"Too few locations have all readings for {horizon_minutes} minutes after {split}.")
    history = past.reshape(adata.n_obs, -1)
    ours = _fpsc_clusters(history, random_state=random_state, **fpsc_arguments)
    clusterings = {
        "one tree": np.zeros(adata.n_obs, int),
        "fpsc": ours,
        "k-means": _kmeans_clusters(history, max(1, ours.max() + 1), random_state),
    }
    rows = {}
    for name, clusters in clusterings.items():
        forecast = _forecast(
            train, test, clusters, min_samples_leaf=min_samples_leaf, random_state=random_state
        )
        by_slot = r2_score(test[2], forecast, multioutput="raw_values")
        overall = r2_score(test[2], forecast, multioutput="variance_weighted")
        rows[name] = {
            "n_clusters": clusters.max() + 1,
            "r2": overall,
            **dict(zip(times[ahead], by_slot, strict=True)),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _by_day(adata: AnnData) -> tuple[np.ndarray, np.ndarray]:
    """Locations x days x slots in time order, and the slots' times."""
    if not {"date", "time"} <= set(adata.var.columns):
        raise ValueError('Forecasts need var["date"] and var["time"]: read the log without average_days.')
    positions = adata.var[["date", "time"]].astype(str).assign(position=np.arange(adata.n_vars))
    layout = positions.pivot(index="date", columns="time", values="position")
    if layout.isna().any(axis=None):
        raise ValueError("Every day must have the same time slots. Select whole days, or whole times of day.")
    return adata.to_df().to_numpy(dtype=float)[:, layout.to_numpy()], layout.columns.to_numpy()


_Examples = tuple[np.ndarray, np.ndarray, np.ndarray]  # for each location-day: location, inputs, targets


def _examples(days: np.ndarray, known: np.ndarray, ahead: np.ndarray) -> _Examples:
    inputs, targets = days[..., known], days[..., ahead]
    usable = ~np.isnan(inputs).all(axis=2) & ~np.isnan(targets).any(axis=2)
    return np.nonzero(usable)[0], inputs[usable], targets[usable]


def _forecast(train: _Examples, test: _Examples, clusters: np.ndarray, **settings: int) -> np.ndarray:
    from sklearn.tree import DecisionTreeRegressor

    (taught, inputs, targets), (asked, questions, _) = train, test

    def predict(teach: np.ndarray | slice, ask: np.ndarray | slice) -> np.ndarray:
        tree = DecisionTreeRegressor(**settings).fit(inputs[teach], targets[teach])
        return tree.predict(questions[ask]).reshape(-1, targets.shape[1])

    forecast = predict(slice(None), slice(None))
    for cluster in set(clusters[taught]) & set(clusters[asked]) - {_UNASSIGNED}:
        forecast[clusters[asked] == cluster] = predict(
            clusters[taught] == cluster, clusters[asked] == cluster
        )
    return forecast


def _fpsc_clusters(history: np.ndarray, **arguments: Any) -> np.ndarray:
    seen = ~np.isnan(history).all(axis=1)
    locations = AnnData(history[seen])
    tl.fpsc(locations, key_added="forecast", **arguments)
    labels = slots.labels(locations, "forecast")
    clusters = np.full(len(history), _UNASSIGNED)
    clusters[seen] = pd.factorize(labels.where(labels != slots.UNASSIGNED_LABEL))[0]
    return clusters


def _kmeans_clusters(history: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.impute import SimpleImputer

    filled = SimpleImputer(keep_empty_features=True).fit_transform(history)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct locations than clusters
        return KMeans(n_clusters, n_init=10, random_state=seed).fit_predict(filled)
