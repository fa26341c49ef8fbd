"""Genes of like mean and variance, among which enrichment is judged."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..cohorts.sketch import spread_rows
from ..common.log import logger
from ..matrix.sums import mean_and_variance, sum_rows
from ._reference import own_values

if TYPE_CHECKING:
    from anndata import AnnData

_GENES_IN_A_STRATUM = 100
_MEASURED_SAMPLES = 2000
_FEWEST_GENES = 1000  # among fewer, a bicluster's genes would fill their strata


def strata(adata: AnnData, key: str, symbol_of: Mapping[str, str], symbols: pd.Index) -> np.ndarray:
    """For each symbol, its stratum from 0. Of a gene's probes, the most variable counts."""
    if len(symbols) < _FEWEST_GENES:
        return np.zeros(len(symbols), int)
    if (source := own_values(adata, key)) is None:
        logger.warning(
            "Without the matrix, genes cannot be compared with their like, so p-values are too small."
        )
        return np.zeros(len(symbols), int)
    block = source.matrix.take(spread_rows(source.matrix.shape[0], _MEASURED_SAMPLES))
    mean, variance = mean_and_variance(sum_rows(block, np.arange(block.shape[0])))
    genes = pd.DataFrame(
        {"mean": mean, "variance": variance}, source.genes.map(lambda gene: symbol_of.get(gene, ""))
    )
    genes = genes.sort_values("variance", ascending=False)
    genes = genes[~genes.index.duplicated()].reindex(symbols).fillna(0)
    # The variance decides most, so it is cut twice as finely.
    n_means = max(1, int(np.sqrt(len(symbols) / _GENES_IN_A_STRATUM / 2)))
    by_variance = _bins(genes["variance"], len(symbols) // _GENES_IN_A_STRATUM // n_means)
    by_mean = genes["mean"].groupby(by_variance).transform(_bins, n_means)
    return np.asarray(pd.factorize(by_variance * n_means + by_mean)[0])


def _bins(values: pd.Series, count: int) -> pd.Series:
    return (values.rank(method="first") - 1) * count // len(values)
