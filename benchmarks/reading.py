"""Time and memory of `gf.read` on a table of 1,000 samples, beside a bare `pandas.read_csv`."""

from __future__ import annotations

import argparse
import logging
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from publishing import publish

import genefpsc as gf

N_SAMPLES = 1000
DISTINCT_ROWS = 1000  # repeated under new names, since formatting numbers is slower than reading them
CASES = [
    ("decimals", 5_000),
    ("decimals", 20_000),
    ("decimals", 80_000),
    ("counts", 20_000),
    ("counts, quoted names", 20_000),
]


def write_table(path: Path, kind: str, n_genes: int) -> None:
    rng = np.random.default_rng(0)
    shape = (DISTINCT_ROWS, N_SAMPLES)
    means = rng.lognormal(3, 2, (DISTINCT_ROWS, 1))
    values = rng.normal(8, 2, shape).round(4) if kind == "decimals" else rng.poisson(means, shape)
    rows = [",".join(map(str, row)) for row in values.tolist()]
    quote = '"' if "quoted" in kind else ""
    header = ["gene", *(f"sample{n}" for n in range(N_SAMPLES))]
    with path.open("w") as file:
        print(*(f"{quote}{name}{quote}" for name in header), sep=",", file=file)
        for n in range(n_genes):
            print(f"{quote}ENSG{n:011}{quote},{rows[n % DISTINCT_ROWS]}", file=file)


def seconds(reader: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """On the clock, and of all threads together."""
    start, cpu_start = time.perf_counter(), time.process_time()
    reader(path)
    return time.perf_counter() - start, time.process_time() - cpu_start


def peak_megabytes(reader: Callable[[Path], object], path: Path) -> float:
    tracemalloc.start()
    reader(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(path: Path, kind: str, n_genes: int) -> dict[str, str]:
    write_table(path, kind, n_genes)
    readers = gf.read, pd.read_csv
    times = [[seconds(reader, path) for reader in readers] for _ in range(3)]
    (ours, our_cpu), (theirs, their_cpu) = np.min(times, axis=0)
    our_peak, their_peak = (peak_megabytes(reader, path) for reader in readers)
    return {
        "values": kind,
        "genes": f"{n_genes:,}",
        "`gf.read` (s)": f"{ours:.2f}",
        "pandas (s)": f"{theirs:.2f}",
        "ratio": f"{ours / theirs:.2f}",
        "CPU ratio": f"{our_cpu / their_cpu:.2f}",
        "ns a value": f"{ours * 1e9 / (n_genes * N_SAMPLES):.0f}",
        "`gf.read` (MB)": f"{our_peak:,.0f}",
        "pandas (MB)": f"{their_peak:,.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/input-formats.md")
    write = parser.parse_args().write
    logging.getLogger("genefpsc").setLevel("WARNING")
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame([measure(Path(folder) / "table.csv", *case) for case in CASES])
    publish("input-formats.md", "reading", table, write=write, timed=True)


if __name__ == "__main__":
    main()
