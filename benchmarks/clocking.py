"""Time and peak memory of one tool on one data set, in a process of its own."""

from __future__ import annotations

import logging
import os
import re
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from time_limit import TimeLimit

Load = Callable[[], AnnData]
Cluster = Callable[[AnnData], "np.ndarray | pd.Series"]

WARM_UP_SAMPLES = 25_000  # enough for each tool to take, and so to compile, its path for large data


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    nmi: float

    def columns(self) -> dict[str, str]:
        return {
            "seconds": f"{self.seconds:.2f}",
            "peak GB": f"{self.gigabytes:.2f}",
            "NMI": f"{self.nmi:.3f}",
        }


STOPPED = Measured(np.nan, np.nan, np.nan)


def measure(load: Load, cluster: Cluster, repeats: int = 1, limit: float = 600, cores: int = 0) -> Measured:
    """The best warm time, and the whole process's peak, data included. On Linux, `cores` confines it."""
    with TimeLimit(limit) as process:
        return process.run(_measure, load, cluster, repeats, cores) or STOPPED


def _measure(load: Load, cluster: Cluster, repeats: int, cores: int) -> Measured:
    logging.getLogger("genefpsc").addFilter(lambda record: False)
    warnings.simplefilter("ignore")
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    adata, seconds = load(), []
    part, truth = AnnData(adata.X[:WARM_UP_SAMPLES].copy()), adata.obs["label"].cat.codes.to_numpy()
    del adata
    cluster(part)
    del part
    for _ in range(repeats):
        adata, start = load(), time.perf_counter()
        labels = pd.factorize(cluster(adata))[0]
        seconds.append(time.perf_counter() - start)
        del adata
    peak = _peak_gigabytes()
    from sklearn.metrics import normalized_mutual_info_score

    return Measured(min(seconds), peak, normalized_mutual_info_score(truth, labels))


def _peak_gigabytes() -> float:
    # On Linux, getrusage would report the parent's peak if that is higher.
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
