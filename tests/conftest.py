"""Fixtures that several test modules share."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def make_planted():
    """Makes three groups of samples, each with 15 raised genes of its own, among noise genes."""

    def make(n_samples=120, n_genes=150, *, seed=0, sparse=False):
        rng = np.random.default_rng(seed)
        groups = rng.permutation(np.searchsorted([0.5, 0.8], (np.arange(n_samples) + 0.5) / n_samples))
        values = rng.normal(size=(n_samples, n_genes))
        for group in range(3):
            values[groups == group, 15 * group : 15 * (group + 1)] += 5
        if sparse:
            values = np.maximum(values - 0.5, 0)
        return ad.AnnData(
            values.astype(np.float32),
            obs=pd.DataFrame(
                {"truth": pd.Categorical(groups.astype(str).astype(object))},
                index=pd.Index([f"s{i}" for i in range(n_samples)], dtype=object),
            ),
            var=pd.DataFrame(index=pd.Index([f"g{i}" for i in range(n_genes)], dtype=object)),
        )

    return make
