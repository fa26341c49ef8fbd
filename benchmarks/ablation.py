"""What each step of the default method adds: the same suites, with one step taken out at a time.

python benchmarks/ablation.py [--data DIR] [--labelled DIR ...] [--write]
"""

from __future__ import annotations

from contextlib import ExitStack
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from genefpsc.engine.refined.patterns import ItemBase
from publishing import publish
from suites import PAGE, default, options, suites, summarise

from genefpsc.engine.refined.settings import Settings


def random_partners(points: np.ndarray, count: int, n_jobs: int, by: str) -> np.ndarray:
    n = len(points)
    return (np.arange(n)[:, None] + np.random.default_rng(0).integers(1, n, (n, count))) % n


def single_items(work: Any, subspaces: Any, items: ItemBase, settings: Settings) -> np.ndarray:
    large = items.sets[items.size >= settings.min_cluster_size]
    return np.random.default_rng(0).permutation(large)[: settings.max_seeds]


# For each step, what stands in for it: module.name, and its replacement.
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "correlated pairs": {"pairs.nearest": random_partners},
    "pattern mining": {"search.mine_seeds": single_items},
    "refinement": {"refine.ROUNDS": 0},
    "nested search": {"choose.find_nested": lambda *_: []},
    "ranking by what is new": {
        "rank.NOVELTY": 0,
        "rank.adds": lambda _: True,
        "redundancy.adds": lambda _: True,
    },
    "test for slices": {"rank.is_slice": lambda *_: False},
    "test for overlaps": {"redundancy.DISCRETE": np.inf},
    "partition": {"choose.explain_everything": lambda *_: True},
    "direct labels": {"choose.explain_everything": lambda *_: False},
    "search for rare groups": {"discover._with_rare_groups": lambda searches, *_: searches},
}


def cell(figures: dict[str, float]) -> str:
    nmi = f" / {figures['NMI']:.2f}" if "NMI" in figures else ""
    return f"{figures['recovery']:.3f}{nmi} ({figures['groups']:.1f})"


def main() -> None:
    args = options(__doc__).parse_args()
    chosen = {name: cases for name, cases in suites(args).items() if name != "noise"}
    rows = []
    for step, replacements in WITHOUT.items():
        with ExitStack() as stack:
            for target, replacement in replacements.items():
                module, name = target.split(".")
                stack.enter_context(
                    patch.object(import_module(f"genefpsc.engine.refined.{module}"), name, replacement)
                )
            cells = {
                name: cell(summarise(cases, list(map(default, cases)))) for name, cases in chosen.items()
            }
        rows.append({"without": step} | cells)
    publish(PAGE, "ablation", pd.DataFrame(rows), write=args.write)


if __name__ == "__main__":
    main()
