"""The default method beside k-means, Ward, ICA and Leiden, its agreement with itself, and what batches cost.

python benchmarks/accuracy.py [--data DIR] [--labelled DIR ...] [--batched DIR ...] [--suites NAME ...]
    [--tables NAME ...] [--limit SECONDS] [--first N] [--default-only] [--write]
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from peers import PEERS, reduce
from publishing import publish, published
from scores import Result, correlations, default, summarise
from sklearn.metrics import adjusted_rand_score
from suites import PAGE, Case, options, suites
from time_limit import TimeLimit

TABLES = ("accuracy", "agreement", "batches")
MEASURES = (
    "NMI",
    "NMI, told",
    "recovery",
    "recovery, short",
    "recovery, rare",
    "repeats",
    "called distinct",
    "groups",
    "with a finding",
)
RECURS = 0.8  # the Matthews correlation from which a bicluster has come again
RANDOM_BATCHES = 3

Row = dict[str, object]


def beside_peers(
    cases: list[Case], ours: list[Result], limit: TimeLimit | None, is_real: bool
) -> Iterator[Row]:
    """A peer that runs out of time on one set has no figures for the suite. Without a limit, none runs."""
    figures, results = {"genefpsc": summarise(cases, ours)}, {name: [] for name in PEERS}
    for case in cases:
        # Each peer splits pure noise, by its design.
        data = limit.run(reduce, case) if limit and case.groups.shape[1] else None
        for name in list(results):
            if found := data and limit.run(PEERS[name], data):
                results[name].append(found)
            else:
                del results[name]
    figures |= {name: summarise(cases, found) for name, found in results.items()}
    for measure in MEASURES if is_real else ("NMI", "recovery", "groups", "with a finding"):
        style = "{:.0f}" if measure == "groups" else "{:.3f}"
        if cells := {name: style.format(own[measure]) for name, own in figures.items() if measure in own}:
            yield {"sets": len(cases), "measure": measure} | dict.fromkeys(["genefpsc", *PEERS], "") | cells


def shuffled(case: Case) -> Result:
    """The result when samples and genes come in another order."""
    rng = np.random.default_rng(0)
    rows, genes = (rng.permutation(size) for size in case.adata.shape)
    batches = None if case.batches is None else case.batches[rows]
    found = default(Case(case.adata[rows, genes].copy(), case.groups[rows], batches=batches))
    return Result(found.groups[np.argsort(rows)], found.labels[np.argsort(rows)])


def agreement(cases: list[Case], ours: list[Result]) -> Iterator[Row]:
    changes = {"seed": lambda case: default(case._replace(classes=None), seed=1), "order": shuffled}
    distinct = np.concatenate([result.distinct for result in ours])
    for change, again in changes.items():
        pairs = list(zip(ours, map(again, cases), strict=True))
        best = [correlations(first.groups, second.groups).max(axis=1, initial=0) for first, second in pairs]
        recurs = np.concatenate(best) >= RECURS
        ari = np.mean([adjusted_rand_score(first.labels, second.labels) for first, second in pairs])
        yield {
            "another": change,
            "labels, ARI": f"{ari:.3f}",
            "distinct groups that recur": f"{recurs[distinct].sum()} of {distinct.sum()}",
            "gradients that recur": f"{recurs[~distinct].sum()} of {(~distinct).sum()}",
        }


def batch_cost(cases: list[Case], ours: list[Result]) -> Row:
    """With the study's batches, or else with random ones, against no key."""
    if is_given := cases[0].batches is not None:
        keyed, plain = ours, [default(case._replace(batches=None, classes=None)) for case in cases]
    else:
        rng = np.random.default_rng(0)
        drawn = (rng.integers(RANDOM_BATCHES, size=case.adata.n_obs) for case in cases)
        keyed = [default(Case(c.adata, c.groups, batches=b)) for c, b in zip(cases, drawn, strict=True)]
        plain = ours
    without, with_key = (sum(result.seconds for result in results) for results in (plain, keyed))
    return {
        "batches": "the study's" if is_given else f"{RANDOM_BATCHES} at random",
        "NMI without the key": f"{summarise(cases, plain)['NMI']:.3f}",
        "NMI with it": f"{summarise(cases, keyed)['NMI']:.3f}",
        "seconds without": f"{without:.1f}",
        "time with it": f"{with_key / without:.2f}x",
    }


def main() -> None:
    parser = options(__doc__, default_only=True)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--limit", type=float, default=60, help="seconds for a peer on one set")
    args = parser.parse_args()
    tables: dict[str, list[Row]] = {name: [] for name in args.tables}
    real = {"microarrays", *(f.name for f in args.labelled), *(f"{f.name} given" for f in args.batched)}
    with TimeLimit(args.limit) as limit:
        for name, cases in suites(args, None if "accuracy" in tables else ["microarrays"]):
            if "accuracy" not in tables and name not in real:
                continue
            if "batches" in tables and name in real:  # times are warm
                default(cases[0]._replace(batches=np.arange(cases[0].adata.n_obs) % 2, classes=None))
            ours = [default(case) for case in cases]
            if "accuracy" in tables:
                rows = beside_peers(cases, ours, None if args.default_only else limit, name in real)
                tables["accuracy"] += [{"suite": name} | row for row in rows]
            if "agreement" in tables and name in real:
                tables["agreement"] += [{"suite": name} | row for row in agreement(cases, ours)]
            if "batches" in tables and name in real:
                tables["batches"].append({"suite": name} | batch_cost(cases, ours))
    if args.default_only and "accuracy" in tables:
        peers = published(PAGE, "accuracy").set_index(["suite", "measure"])[list(PEERS)].to_dict("index")
        tables["accuracy"] = [
            row | peers.get((row["suite"], row["measure"]), {}) for row in tables["accuracy"]
        ]
    for name, rows in tables.items():
        if rows:
            publish(PAGE, name, pd.DataFrame(rows), write=args.write, timed=name == "batches")


if __name__ == "__main__":
    main()
