"""The test of groups: how often it fires where there is none, its power, and its share of the time.

python benchmarks/groups.py [--data DIR] [--tables NAME ...] [--nulls TEXT ...] [--runs N]
    [--first N] [--write]
"""

from __future__ import annotations

import cProfile
import pstats
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from experiment import run_with
from nulls import Null, cells, nulls, tissue
from publishing import publish
from scores import correlations
from suites import PAGE, microarrays, options

import genefpsc as gf
from genefpsc.engine.gap.border import GroupTest

TABLES = ("nulls", "power", "cost")
LEVELS = (0.01, 0.05, 0.1)
SAMPLES, SIZES, GAPS, MARKERS = 200, (8, 15, 30, 100), (4, 5, 6, 8), 8
MATCHED = 0.8  # the Matthews correlation from which a bicluster is the planted group


def smallest_p(values: np.ndarray) -> tuple[float, float]:
    """Among the biclusters, and among the splits of the tree."""
    found = run_with(AnnData(values.astype(np.float32)), {})
    tree, log_p = found.discovery.tree, [bicluster.log_p_group for bicluster in found.biclusters]
    return np.exp(min(log_p, default=0)), np.exp(tree.log_p.min(initial=0)) if tree else 1


def false_alarms(chosen: dict[str, Null], runs: int) -> pd.DataFrame:
    """Runs in which the smallest p falls below each level."""
    found = {
        name: np.array(
            [smallest_p(null(np.random.default_rng([run, *name.encode()]))) for run in range(runs)]
        )
        for name, null in chosen.items()
    }
    found["**all**"] = np.vstack(list(found.values()))
    return pd.DataFrame(
        {"one population": name, "runs": len(p)}
        | {
            f"{what} below {level}": int((own < level).sum())
            for what, own in zip(("bicluster", "split"), p.T, strict=True)
            for level in LEVELS
        }
        for name, p in found.items()
    )


def is_called(size: int, gap: float, seed: int) -> bool:
    """Whether a group is found and called distinct. `gap` is in SDs along the mean of its markers."""
    rng = np.random.default_rng([seed, size])
    values, members = tissue(SAMPLES, rng), rng.permutation(SAMPLES) < size
    # Markers vary together outside the group too, so that the gap, and not finding it, is the hurdle.
    values[:, :MARKERS] = rng.standard_normal((SAMPLES, 1)) + rng.standard_normal((SAMPLES, MARKERS))
    values[members, :MARKERS] += gap * np.sqrt(1 + 1 / MARKERS)
    adata = gf.tl.fpsc(AnnData(values.astype(np.float32)), copy=True)
    distinct = adata.obsm["fpsc"][:, (gf.get.biclusters(adata)["kind"] == "group").to_numpy()]
    return bool(correlations(members[:, None], distinct).max(initial=0) >= MATCHED)


def power(runs: int) -> pd.DataFrame:
    return pd.DataFrame(
        {f"group, of {SAMPLES} samples": size}
        | {f"{gap} SDs": f"{sum(is_called(size, gap, run) for run in range(runs))} of {runs}" for gap in GAPS}
        for size in SIZES
    )


def seconds_of_test(values: np.ndarray) -> tuple[float, float]:
    """Of a whole run, and of the test within it. The profiler's own cost falls on the test."""
    adata = AnnData(values.astype(np.float32))
    start = time.perf_counter()
    gf.tl.fpsc(adata)
    whole = time.perf_counter() - start
    with cProfile.Profile() as profile:
        gf.tl.fpsc(adata)
    calls = pstats.Stats(profile).stats
    codes = GroupTest.__init__.__code__, GroupTest.log_p.__code__
    keys = ((code.co_filename, code.co_firstlineno, code.co_name) for code in codes)
    return whole, sum(calls[key][3] for key in keys if key in calls)  # cumulative seconds


def cost(real: Sequence[np.ndarray]) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    types = 3 * np.eye(8)[rng.integers(8, size=3000)] + rng.normal(0, 0.3, (3000, 8))
    data = {
        "microarrays": real,
        "3,000 simulated cells of 8 types": [cells(types, rng)],
        "3,000 simulated cells of one": [cells(rng.standard_normal((3000, 5)), rng)],
    }
    rows = []
    for name, matrices in data.items():
        gf.tl.fpsc(AnnData(matrices[0]))  # times are warm
        whole, test = np.sum([seconds_of_test(values) for values in matrices], axis=0)
        rows.append(
            {"data": name, "run, s": f"{whole:.1f}", "test, s": f"{test:.2f}", "share": f"{test / whole:.0%}"}
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = options(__doc__, folders=False)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument(
        "--nulls", nargs="+", default=[""], metavar="TEXT", help="those with this in their name"
    )
    parser.add_argument("--runs", type=int, default=10, help="for each null, and half as many for each gap")
    args = parser.parse_args()
    real = [case.adata.X for case in microarrays(args.data, args.first)]
    if "nulls" in args.tables:
        chosen = {name: null for name, null in nulls(real).items() if any(t in name for t in args.nulls)}
        if not chosen:
            parser.error(f"--nulls matches none of {list(nulls(real))}")
        publish(PAGE, "nulls", false_alarms(chosen, args.runs), write=args.write)
    if "power" in args.tables:
        publish(PAGE, "power", power(max(1, args.runs // 2)), write=args.write)
    if "cost" in args.tables:
        publish(PAGE, "cost", cost(real), write=args.write, timed=True)


if __name__ == "__main__":
    main()
