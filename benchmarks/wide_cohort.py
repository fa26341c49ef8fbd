"""The time of `tl.replicate` beside that of `tl.fpsc`, on simulated methylation arrays.

python benchmarks/wide_cohort.py [--probes N] [--write]
"""

from __future__ import annotations

import argparse
import logging
import time

import numpy as np
import pandas as pd
from anndata import AnnData
from publishing import publish

import genefpsc as gf

SAMPLES, TYPES, PROGRAMMES = 200, 4, 8


def cohort(n_probes: int, seed: int) -> AnnData:
    """Each type and programme moves 1% of the probes, which are the same for every seed."""
    probes, rng, shape = np.random.default_rng(0), np.random.default_rng(seed), (TYPES + PROGRAMMES, n_probes)
    loadings = (probes.normal(size=shape) * (probes.random(shape) < 0.01)).astype(np.float32)
    types = 3 * np.eye(TYPES)[rng.integers(TYPES, size=SAMPLES)]
    values = np.hstack([types, rng.normal(size=(SAMPLES, PROGRAMMES))]).astype(np.float32) @ loadings
    values += 0.5 * rng.standard_normal(values.shape, np.float32)
    values += probes.normal(0, 2, n_probes)
    return AnnData(values, var=pd.DataFrame(index=[f"cg{number:08d}" for number in range(n_probes)]))


def seconds(n_probes: int) -> np.ndarray:
    reference, new, marks = cohort(n_probes, 1), cohort(n_probes, 2), [time.perf_counter()]
    gf.tl.fpsc(reference)
    marks.append(time.perf_counter())
    gf.tl.replicate(new, reference)
    return np.diff([*marks, time.perf_counter()])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--probes", type=int, default=450_000)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    options = parser.parse_args()
    logging.getLogger("genefpsc").setLevel(logging.ERROR)
    seconds(3000)  # compiles
    finding, replicating = seconds(options.probes)
    row = {
        "samples x probes": f"{SAMPLES} x {options.probes:,}",
        "`tl.fpsc`": f"{finding:.1f} s",
        "`tl.replicate`": f"{replicating:.1f} s",
        "ratio": f"{replicating / finding:.1f}",
    }
    publish("validation.md", "wide", pd.DataFrame([row]), write=options.write, timed=True)


if __name__ == "__main__":
    main()
