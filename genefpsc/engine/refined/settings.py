"""Every limit of the search, as the user set it or as it follows from the matrix's size."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..result import Options

MANY_SAMPLES = 200


@dataclass(frozen=True)
class Settings:
    k: tuple[int, ...]
    min_cluster_size: int  # among the searched samples
    n_subspaces: int
    subspace_dim: int
    max_genes: int
    max_samples: int
    max_seeds: int
    max_biclusters: int
    n_clusters: int | None
    base: Any
    seed: int
    n_jobs: int

    def params(self) -> dict[str, Any]:
        hidden = {"base", "seed", "n_jobs"} | ({"k"} if self.base is not None else set())
        return {
            name: value for name, value in asdict(self).items() if name not in hidden and value is not None
        }


def choose_settings(n_samples: int, options: Options) -> Settings:
    max_samples = options.max_samples or 5000
    max_genes = options.max_genes or 2000
    n = min(n_samples, max_samples)
    if options.min_cluster_size is None:
        min_size = int(np.clip(round(np.sqrt(n) / 2), 3, 10))
    else:
        min_size = max(2, int(np.ceil(options.min_cluster_size * n / n_samples)))
    few = n < MANY_SAMPLES
    # The user's clusterer chooses its own number of base clusters, so it runs once.
    k = (0,) if options.base is not None else options.k or ((2, 3, 5) if few else (2, 4, 8, 16))
    return Settings(
        k=k,
        min_cluster_size=min_size,
        n_subspaces=options.n_subspaces or max(max_genes, 2000) * (2 if few else 1),
        subspace_dim=options.subspace_dim,
        max_genes=max_genes,
        max_samples=max_samples,
        max_seeds=options.max_seeds or 600,
        max_biclusters=options.max_biclusters or max(50, options.n_clusters or 0),
        n_clusters=options.n_clusters,
        base=options.base,
        seed=options.seed,
        n_jobs=options.n_jobs,
    )
