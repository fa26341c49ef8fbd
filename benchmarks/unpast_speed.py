"""The default method's time and accuracy beside UnPaSt's, warm, on the ten microarray sets.

python benchmarks/unpast_speed.py PYTHON [--data DIR] [--limit SECONDS] [--first N] [--write]
"""

from __future__ import annotations

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from microarrays import variable_genes
from publishing import publish
from reproduction import MICROARRAYS
from scores import Result, default, measure
from suites import Case, microarrays, options

# Runs in UnPaSt's environment. A part of the table comes first, to warm it up.
UNPAST = """
import json, time
from unpast.run_unpast import unpast
unpast("part.tsv", out_dir="part", no_binary_save=True, seed=0)
start = time.perf_counter()
found = unpast("whole.tsv", out_dir="whole", no_binary_save=True, seed=0)
seconds = time.perf_counter() - start
groups = [sorted(own) for own in found.sort_values("SNR", ascending=False)["samples"]] if len(found) else []
with open("found.json", "w") as file:
    json.dump({"seconds": seconds, "groups": groups}, file)
"""
WARMING_GENES = 200
TURNS = 3  # of each tool on each set, of which the quickest counts


def unpast(python: Path, case: Case, limit: float) -> Result | None:
    """None where the time ran out."""
    table = pd.DataFrame(variable_genes(case.adata).T).add_prefix("s").add_prefix("g", axis=0)
    with tempfile.TemporaryDirectory() as name:
        table.to_csv(Path(name, "whole.tsv"), sep="\t")
        table[:WARMING_GENES].to_csv(Path(name, "part.tsv"), sep="\t")
        command = [python.absolute(), "-c", UNPAST]
        try:
            subprocess.run(command, cwd=name, check=True, stdout=subprocess.DEVNULL, timeout=limit)
        except subprocess.TimeoutExpired:
            return None
        found = json.loads(Path(name, "found.json").read_text())
    groups = np.array([table.columns.isin(own) for own in found["groups"]], bool).reshape(-1, table.shape[1])
    return Result(groups.T, seconds=found["seconds"])


def figures(method: str, case: Case, turns: Sequence[Result | None]) -> dict[str, float]:
    result = min(filter(None, turns), key=lambda own: own.seconds, default=None)
    measured = measure(case, result) | {"s": result.seconds} if result else {}
    return {f"{method}, {name}": measured.get(name, np.nan) for name in ("s", "recovery", "groups")}


def main() -> None:
    parser = options(__doc__, folders=False)
    parser.add_argument("python", type=Path, help="of an environment that has unpast")
    parser.add_argument("--limit", type=float, default=60, help="seconds for UnPaSt on one set")
    args = parser.parse_args()
    cases = microarrays(args.data, args.first)
    default(cases[0])
    rows = []
    for case in cases:
        turns = [(default(case), unpast(args.python, case, args.limit)) for _ in range(TURNS)]
        ours, theirs = zip(*turns, strict=True)
        rows.append(figures("genefpsc", case, ours) | figures("UnPaSt", case, theirs))
    measured = pd.DataFrame(rows, MICROARRAYS[: len(cases)], dtype=float)
    measured.loc["**mean**"] = measured.dropna().mean()  # of the sets that both finished
    measured["speed"] = measured["UnPaSt, s"] / measured["genefpsc, s"]
    styles = {"s": "{:.2f}", "speed": "{:.0f}x", "recovery": "{:.3f}", "groups": "{:.0f}"}
    table = pd.DataFrame(
        {
            name: measured[name].map(style.format, na_action="ignore")
            for ending, style in styles.items()
            for name in measured
            if name.split(", ")[-1] == ending
        }
    )
    publish("scale.md", "unpast", table.reset_index(names="data set"), write=args.write, timed=True)


if __name__ == "__main__":
    main()
