"""What each step of the default method adds: the same suites, with one step taken out at a time.

python benchmarks/ablation.py [--data DIR] [--labelled DIR ...] [--batched DIR ...] [--suites NAME ...]
    [--steps NAME ...] [--first N] [--write]

A cell is recovery / NMI (groups found).
"""

from __future__ import annotations

import math
import sys
from typing import Any

import pandas as pd
from experiment import run_with
from publishing import publish
from scores import Result, summarise
from suites import PAGE, Case, options, suites

from genefpsc.engine.parameters import Effort, Sampling

WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "the search": {
        f"search.{name}": Effort(50, (2,), seeds=0)
        for name in ("usual", "with_few_samples", "with_few_genes")
    }
    | {"rare.worst": 0},
    "states": {"partition.max_states": 0},
    "room for small modules": {"search.crowding": 1, "search.seed_crowding": 1},
    "pattern mining": {"search.depth": 1},
    "refinement": {"refinement.rounds": 0},
    "nested search": {"search.nested_budget": 0},
    "rare search": {"rare.worst": 0},
    "novelty": {"selection.novelty_power": 0, "selection.new_evidence": -math.inf},
    "check for overlaps": {"selection.discrete": math.inf},
    "genes by excess": {"sampling.by_excess": 0},
    "gene weights": {"partition.sd_power": 1, "partition.weighted_up_to": 0},
    "several views": {"partition.views": (32,)},
    "settling": {"partition.settle_rounds": 0},
    "polishing": {"partition.polish_rounds": 0},
    "integration": {"integration.own_shifts_from": sys.maxsize},
    "leaving samples out": {"gap.left_out_up_to": 0},
}
# These show what the search does for the labels. They alone run on the suites in folders, which are large.
OF_THE_LABELS = ("nothing", "the search", "states")
USUAL_SUITES = ("microarrays", "shared markers", "nested", "few markers", "states", "subspaces", "rare")
# The slower planted suites run only the steps that they were made for.
STEPS_OF = {
    "states": OF_THE_LABELS,
    "subspaces": ("refinement",),
    "rare": ("the search", "rare search"),
}
SUBSPACE_SETS = 8


def applies(step: str, cases: list[Case]) -> bool:
    if step == "rare search":
        return any(case.adata.n_obs > Sampling().max_samples for case in cases)
    return step != "integration" or cases[0].batches is not None


def cell(cases: list[Case], changes: dict[str, Any]) -> str:
    assignments = (run_with(case.adata, changes, case.batches).assignment for case in cases)
    figures = summarise(cases, [Result(found.members, found.labels) for found in assignments])
    if "recovery" not in figures:
        return f"{figures['with a finding']:.0%} with a finding"
    nmi = f" / {figures['NMI']:.3f}" if "NMI" in figures else ""
    return f"{figures['recovery']:.3f}{nmi} ({figures['groups']:.0f})"


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--steps", nargs="+", choices=WITHOUT, metavar="NAME", help="these, on every suite")
    args = parser.parse_args()
    columns = {}
    for name, cases in suites(args, USUAL_SUITES):
        usual = STEPS_OF.get(name, WITHOUT) if name in USUAL_SUITES else [*OF_THE_LABELS, "integration"]
        cases = cases[:SUBSPACE_SETS] if name == "subspaces" else cases
        steps = dict.fromkeys(["nothing", *(args.steps or usual)])
        columns[name] = {step: cell(cases, WITHOUT[step]) for step in steps if applies(step, cases)}
        print(name, columns[name], file=sys.stderr, flush=True)
    table = pd.DataFrame(columns, index=list(WITHOUT)).dropna(how="all")
    publish(PAGE, "ablation", table.reset_index(names="without"), write=args.write)


if __name__ == "__main__":
    main()
