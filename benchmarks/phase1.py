"""Phase 1 beside loops of scikit-learn's and faiss's k-means, on the same pairs of genes.

python benchmarks/phase1.py [--write]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from publishing import publish
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

import genefpsc as gf
from genefpsc.engine.subspaces import choose_subspaces
from genefpsc.kernels.kmeans import BaseClusters, batched_kmeans

try:
    import faiss
except ImportError:
    raise SystemExit("This benchmark needs faiss: pip install faiss-cpu") from None

PAIRS = {100: 435, 1_000: 435, 100_000: 45}  # by the number of samples
KS = (3, 10, 25)
Method = Callable[[np.ndarray, np.ndarray, int], BaseClusters]


def ours(columns: np.ndarray, pairs: np.ndarray, k: int) -> BaseClusters:
    return batched_kmeans(columns, pairs, k, seed=0, n_jobs=1)


def with_sklearn(columns: np.ndarray, pairs: np.ndarray, k: int) -> BaseClusters:
    fits = [KMeans(k, n_init=1, random_state=seed).fit(columns[pair].T) for seed, pair in enumerate(pairs)]
    return BaseClusters(np.array([f.labels_ for f in fits]), np.array([f.cluster_centers_ for f in fits]))


def with_faiss(columns: np.ndarray, pairs: np.ndarray, k: int) -> BaseClusters:
    labels, centers = [], []
    for seed, pair in enumerate(pairs):
        points = np.ascontiguousarray(columns[pair].T)
        model = faiss.Kmeans(2, k, seed=seed, min_points_per_centroid=1)  # that only silences a warning
        model.train(points)
        labels.append(model.assign(points)[1])
        centers.append(model.centroids)
    return BaseClusters(np.array(labels), np.array(centers))


def measure(method: Method, columns: np.ndarray, pairs: np.ndarray, k: int) -> tuple[float, float]:
    """Seconds a pair, warm, and the mean inertia."""
    method(columns, pairs[:1], k)
    start = time.perf_counter()
    labels, centers = method(columns, pairs, k)
    seconds = time.perf_counter() - start
    inertia = [
        np.square(columns[pair].T - own[label], dtype=float).sum()
        for pair, label, own in zip(pairs, labels, centers, strict=True)
    ]
    return seconds / len(pairs), float(np.mean(inertia))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    args = parser.parse_args()
    rows = []
    for n, n_pairs in PAIRS.items():
        columns = np.ascontiguousarray(gf.datasets.make_subspace_clusters(n, 30).X.T)
        pairs = choose_subspaces(30, 2, n_pairs, seed=0)
        for k in KS:
            with threadpool_limits(1):
                own, sklearn, other = (
                    measure(m, columns, pairs, k) for m in (ours, with_sklearn, with_faiss)
                )
            rows.append(
                {
                    "samples": f"{n:,}",
                    "k": k,
                    "µs a pair": f"{1e6 * own[0]:,.0f}",
                    "faster than scikit-learn": f"{sklearn[0] / own[0]:.0f}x",
                    "faster than faiss": f"{other[0] / own[0]:.1f}x",
                    "inertia against scikit-learn": f"{own[1] / sklearn[1] - 1:+.1%}",
                    "inertia against faiss": f"{own[1] / other[1] - 1:+.1%}",
                }
            )
    publish("published-method.md", "phase1", pd.DataFrame(rows), write=args.write, timed=True)


if __name__ == "__main__":
    main()
