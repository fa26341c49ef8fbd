"""The paper's parking application: cluster coherence, and forecasts with a tree for each cluster.

python benchmarks/parking.py [--data DIR] [--write]

DIR holds birmingham.csv and melbourne/*.csv (see docs/parking.md). Without it, only simulated events run.
"""

from __future__ import annotations

import argparse
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from publishing import publish

import genefpsc as gf

METHODS = ("refined", "paper")


def tasks(folder: Path | None) -> Iterator[tuple[str, list[AnnData]]]:
    """Each data set as one or more matrices, whose last days are scored."""
    if folder is not None:
        birmingham = gf.timeseries.from_readings(
            folder / "birmingham.csv",
            location="SystemCodeNumber",
            time="LastUpdated",
            occupancy="Occupancy",
            capacity="Capacity",
            end="16:30",  # the last reading of a day
        )
        yield "Birmingham, all weeks together", [birmingham]
        week = pd.to_datetime(birmingham.var["date"]).dt.isocalendar()["week"].to_numpy()
        weeks = [birmingham[:, week == number] for number in np.unique(week)]
        whole = [
            days[~np.isnan(days.X).all(axis=1)].copy() for days in weeks if days.var["date"].nunique() == 5
        ]
        yield f"Birmingham, mean of {len(whole)} single weeks", whole
        logs = sorted((folder / "melbourne").glob("*.csv"))
        times = {"arrival": "arrival_time", "departure": "departure_time"}
        areas = gf.timeseries.from_events(logs, location="area", bay="street_marker", **times)
        yield "Melbourne overstays, by area", [areas]
        bays = gf.timeseries.from_events(logs, location="street_marker", **times)
        yield "Melbourne overstays, by bay", [bays]
    yield "Simulated events", [gf.timeseries.from_events(gf.timeseries.simulate_events(276), bay="bay")]


def forecasts(adata: AnnData, method: str) -> dict[str, float]:
    table = gf.timeseries.compare_forecasts(adata, method=method)
    return {
        "clusters": table.loc["fpsc", "n_clusters"],
        "one tree": table.loc["one tree", "r2"],
        "a tree for each of our clusters": table.loc["fpsc", "r2"],
        "a tree for each k-means cluster": table.loc["k-means", "r2"],
    }


def coherence(adata: AnnData, method: str) -> dict[str, float]:
    result = gf.tl.fpsc(adata, method=method, copy=True)
    table = gf.timeseries.coherence(result)
    own, ratio = table["in_subspace"].astype(bool), table["spread_ratio"].astype(float)
    return {
        "biclusters": table["bicluster"].nunique(),
        "in their own slots": ratio[own].dropna().median(),
        "in other slots": ratio[~own].dropna().median(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--write", action="store_true", help="put the tables into docs/parking.md")
    arguments = parser.parse_args()
    if arguments.write and arguments.data is None:
        parser.error("--write needs --data, or the page would lose its real data")
    logging.getLogger("genefpsc").setLevel("WARNING")
    warnings.filterwarnings("ignore", "Left out")

    sets = list(tasks(arguments.data))
    for measure in (forecasts, coherence):
        rows = []
        for name, matrices in sets:
            for method in METHODS:
                means = pd.DataFrame([measure(adata, method) for adata in matrices]).mean()
                figures = means.map("{:.3f}".format, na_action="ignore").to_dict()
                figures[means.index[0]] = f"{means.iloc[0]:.0f}"  # a count
                rows.append({"data": name, "locations": max(map(len, matrices)), "method": method} | figures)
        publish("parking.md", measure.__name__, pd.DataFrame(rows), write=arguments.write)


if __name__ == "__main__":
    main()
