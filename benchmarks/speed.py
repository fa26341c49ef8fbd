"""Time and peak memory beside the fastest peers. Every figure comes from a process of its own.

    python benchmarks/speed.py PART... [--cells FILE...] [--atlases DIR] [--cohort FILE] [--write]

cells     real sets, beside scanpy and scranpy, and on one core       (needs --cells)
large     100,000 cells with all genes, beside scranpy                (needs --atlases)
disk      100,000 and 1,000,000 cells, streamed from an .h5ad         (needs --atlases)
waiting   whole commands, with and without compiled kernels           (needs --cohort)

Each FILE is an .h5ad of raw counts, with the known types in obs["label"]. atlas.py fills DIR.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
import workflows
from atlas import FILES, WHOLE_FILE
from clocking import measure
from publishing import publish

Rows = list[dict[str, Any]]


def cells(args: argparse.Namespace) -> Rows:
    measured = {}
    for path in args.cells:
        shape, run = ad.read_h5ad(path, backed="r").shape, partial(measure, partial(ad.read_h5ad, path))
        ours, alone = (run(workflows.genefpsc, 5, args.limit, cores) for cores in (0, 1))
        peers = {tool.__name__: run(tool, 5, args.limit) for tool in (workflows.scanpy, workflows.scranpy)}
        runs = {"genefpsc": ours} | peers
        measured[f"{path.stem}, {shape[0]:,} x {shape[1]:,}"] = (
            {f"{name}, s": own.seconds for name, own in runs.items()}
            | {"beside the faster": np.nanmin([own.seconds for own in peers.values()]) / ours.seconds}
            | {"beside one core": alone.seconds / ours.seconds}
            | {f"{name}, GB": own.gigabytes for name, own in runs.items()}
            | {f"{name}, NMI": own.nmi for name, own in runs.items()}
        )
    table = pd.DataFrame(measured).T
    table.loc["**geometric mean**"] = np.exp(np.log(table).mean())
    return [
        {"cells x genes": name}
        | {key: f"{value:.2f}" + "x" * ("beside" in key) for key, value in row.items()}
        for name, row in table.iterrows()
    ]


def large(args: argparse.Namespace) -> Rows:
    load = partial(ad.read_h5ad, args.atlases / WHOLE_FILE)
    runs = {
        "genefpsc": measure(load, workflows.genefpsc, 2),
        "scranpy": measure(load, workflows.scranpy, 1, args.limit),
    }
    return [
        {"tool": name} | run.columns() | {"speed": f"{runs['scranpy'].seconds / run.seconds:.0f}x"}
        for name, run in runs.items()
    ]


def disk(args: argparse.Namespace) -> Rows:
    rows = []
    for n_cells, name in FILES.items():
        path = args.atlases / name
        read = min(seconds_to_read(path) for _ in range(3))
        run = measure(partial(ad.read_h5ad, path, backed="r"), workflows.genefpsc, 2)
        sizes = {"cells": f"{n_cells:,}", "file, GB": f"{path.stat().st_size / 1e9:.1f}"}
        rows.append(
            sizes | run.columns() | {"one read, s": f"{read:.2f}", "in reads": f"{run.seconds / read:.0f}x"}
        )
    return rows


def seconds_to_read(path: Path) -> float:
    """Its bytes, into one buffer."""
    buffer, start = bytearray(2**24), time.perf_counter()
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass
    return time.perf_counter() - start


def waiting(args: argparse.Namespace) -> Rows:
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments: object) -> float:
            command, start = [sys.executable, "-m", "genefpsc", *map(str, arguments)], time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
            return time.perf_counter() - start

        run = ("run", args.cohort.resolve(), "-o", "result.h5ad", "--force")
        times = {
            "`genefpsc run --report`, the first after installing": seconds(*run, "--report", "page.html"),
            "`genefpsc run --report`": min(seconds(*run, "--report", "page.html") for _ in range(3)),
            "`genefpsc run`": min(seconds(*run) for _ in range(3)),
            "`genefpsc --help`": min(seconds("--help") for _ in range(3)),
        }
    return [{"command": name, "seconds": f"{own:.1f}"} for name, own in times.items()]


PARTS = {
    "cells": (cells, "cells"),
    "large": (large, "atlases"),
    "disk": (disk, "atlases"),
    "waiting": (waiting, "cohort"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=PARTS, metavar="PART")
    parser.add_argument("--cells", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--atlases", type=Path, metavar="DIR")
    parser.add_argument("--cohort", type=Path, metavar="FILE")
    parser.add_argument("--limit", type=float, default=300, help="seconds for one tool on one set")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/scale.md")
    args = parser.parse_args()
    for part in args.parts:
        if not getattr(args, needed := PARTS[part][1]):
            parser.error(f"{part} needs --{needed}")
    for part in args.parts:
        publish("scale.md", part, pd.DataFrame(PARTS[part][0](args)), write=args.write, timed=True)


if __name__ == "__main__":
    main()
