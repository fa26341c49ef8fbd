"""The default method's time beside UnPaSt's, warm, on the ten microarray sets.

python benchmarks/unpast_speed.py PYTHON [--data DIR] [--write]
"""

from __future__ import annotations

import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
from microarrays import variable_genes
from publishing import publish
from reproduction import MICROARRAYS, parser
from suites import PAGE, Case, default, microarrays

# Runs in UnPaSt's environment. The first table comes twice, to warm it up.
UNPAST = """
import sys, time
from unpast.run_unpast import unpast
seconds = []
for number, table in enumerate([sys.argv[1], *sys.argv[1:]]):
    start = time.perf_counter()
    unpast(table, out_dir=f"out{number}", no_binary_save=True)
    seconds.append(time.perf_counter() - start)
open("seconds", "w").write(" ".join(map(str, seconds[1:])))
"""


def unpast_seconds(python: Path, cases: list[Case]) -> list[float]:
    with tempfile.TemporaryDirectory() as name:
        tables = [Path(name, f"{number}.tsv") for number in range(len(cases))]
        for table, case in zip(tables, cases, strict=True):
            frame = pd.DataFrame(variable_genes(case.adata).T)
            frame.add_prefix("s").add_prefix("g", axis=0).to_csv(table, sep="\t")
        subprocess.run(
            [python.absolute(), "-c", UNPAST, *tables], cwd=name, check=True, stdout=subprocess.DEVNULL
        )
        return [float(figure) for figure in Path(name, "seconds").read_text().split()]


def our_seconds(case: Case) -> float:
    start = time.perf_counter()
    default(case)
    return time.perf_counter() - start


def main() -> None:
    options = parser(__doc__, data=True)
    options.add_argument("python", type=Path, help="of an environment that has unpast")
    args = options.parse_args()
    cases = microarrays(args.data)
    default(cases[0])
    seconds = pd.DataFrame(
        {"genefpsc, s": map(our_seconds, cases), "UnPaSt, s": unpast_seconds(args.python, cases)}, MICROARRAYS
    )
    seconds.loc["**all**"] = seconds.sum()
    table = seconds.map("{:.2f}".format)
    table["speed"] = (seconds["UnPaSt, s"] / seconds["genefpsc, s"]).map("{:.0f}x".format)
    publish(PAGE, "unpast", table.reset_index(names="data set"), write=args.write, timed=True)


if __name__ == "__main__":
    main()
