"""The limits of one search, as the user set them or as they follow from the matrix's size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .parameters import Parameters
from .result import Options


@dataclass(frozen=True)
class Settings:
    options: Options
    parameters: Parameters
    k: tuple[int, ...]
    min_cluster_size: int  # among the searched samples
    n_subspaces: int
    max_genes: int
    max_samples: int
    max_seeds: int
    max_biclusters: int

    def params(self) -> dict[str, Any]:
        """The limits as they were used, for the record."""
        used = {name: value for name, value in vars(self).items() if isinstance(value, int)}
        used["min_cluster_size"] = self.options.min_cluster_size or self.min_cluster_size
        return used | ({"k": self.k} if self.options.base is None else {})

    def lesser(self, n_samples: int) -> Settings:
        """For a second search, among `n_samples` of the samples."""
        effort = self.parameters.search.lesser_effort
        return replace(
            self,
            max_genes=max(self.max_genes // effort, self.options.subspace_dim),
            n_subspaces=-(-self.n_subspaces // effort),
            max_seeds=-(-self.max_seeds // effort),
            k=tuple(k for k in self.k if k == min(self.k) or k * self.min_cluster_size <= n_samples),
        )


def choose_settings(shape: tuple[int, int], options: Options) -> Settings:
    n_samples, n_genes = shape
    parameters: Parameters = options.parameters or Parameters()
    sampling, search = parameters.sampling, parameters.search
    max_samples = options.max_samples or sampling.max_samples
    max_genes = options.max_genes or sampling.max_genes
    n = min(n_samples, max_samples)
    if options.min_cluster_size is None:
        min_size = int(np.clip(round(np.sqrt(n) / 2), *sampling.min_size))
    else:
        min_size = max(2, int(np.ceil(options.min_cluster_size * n / n_samples)))
    effort = search.with_few_genes if min(n_genes, max_genes) <= search.few_genes else search.usual
    effort = search.with_few_samples if n < search.few_samples else effort
    return Settings(
        options,
        parameters,
        # The user's clusterer chooses its own number of base clusters, so it runs once.
        k=(0,) if options.base is not None else options.k or effort.k,
        min_cluster_size=min_size,
        n_subspaces=options.n_subspaces
        or effort.subspaces * max(max_genes, sampling.max_genes) // sampling.max_genes,
        max_genes=max_genes,
        max_samples=max_samples,
        max_seeds=options.max_seeds or effort.seeds_for(n),
        max_biclusters=options.max_biclusters
        or max(parameters.selection.max_biclusters, options.n_clusters or 0),
    )
