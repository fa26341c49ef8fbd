"""The dense, standardised part of the matrix that the search works on."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import LogTables, log_tables
from ...kernels.codes import HIGHEST, LOWEST, MISSING, Codes, empty_codes
from ...kernels.compiling import float32, float64, int32, summing_kernel, uint64
from ...kernels.products import Products
from ...kernels.threads import map_ranges
from ..measures import layer_units
from ..model.rules import Rule
from ..parameters import Parameters

THREADS_FROM = 1000  # samples
VALUES_AT_ONCE = 2**18  # so that several passes find them in the cache


class Scaling(NamedTuple):
    """A standardised value is `(clip(value, low, high) - mean) / sd`."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


class Workset(NamedTuple):
    genes: np.ndarray  # columns of the matrix
    scaling: Scaling
    columns: np.ndarray  # genes x samples, standardised, NaN where missing
    filled: np.ndarray  # the same, with a gene's mean for its missing values
    codes: Codes  # the same, as bytes
    tables: LogTables
    parameters: Parameters
    n_jobs: int
    layers: np.ndarray | None = None  # each gene's layer of measurements

    @property
    def spread(self) -> np.ndarray:
        """Each gene's SD, in units that layers share."""
        return self.scaling.sd / layer_units(self.scaling.sd, self.layers)

    @property
    def n_samples(self) -> int:
        return int(self.columns.shape[1])

    @property
    def n_genes(self) -> int:
        return len(self.genes)

    @property
    def n_jobs_for_sets(self) -> int:
        """For work on one set of samples at a time. Among few, threads only wait for the interpreter."""
        return self.n_jobs if self.n_samples >= THREADS_FROM else 1

    def products(self, of_first: Products | None = None) -> Products:
        return Products(self.filled, self.codes, self.n_jobs, of_first)

    def extended(self, more: Workset) -> Workset:
        """With more genes of the same samples."""
        if not more.n_genes:
            return self
        by_gene = map(np.concatenate, zip(self.codes[1:-1], more.codes[1:-1], strict=True))
        has_gaps, columns = (
            self.codes.has_gaps or more.codes.has_gaps,
            np.vstack([self.columns, more.columns]),
        )
        return self._replace(
            genes=np.append(self.genes, more.genes),
            scaling=Scaling._make(map(np.append, self.scaling, more.scaling)),
            columns=columns,
            filled=np.vstack([self.filled, more.filled]) if has_gaps else columns,
            codes=Codes._make([np.hstack([self.codes.rows, more.codes.rows]), *by_gene, has_gaps]),
            layers=None
            if self.layers is None or more.layers is None
            else np.append(self.layers, more.layers),
        )

    def unscaled(self, rule: Rule) -> Rule:
        """The same rule, for the columns and units of the matrix that this was made from."""
        mean, sd = self.scaling.mean[rule.genes], self.scaling.sd[rule.genes]
        low, high = rule.low * sd + mean, rule.high * sd + mean
        return rule._replace(genes=self.genes[rule.genes], low=low, high=high, slope=rule.slope / sd)

    def variance_in(self, members: np.ndarray) -> np.ndarray:
        """Each gene's, among some samples."""
        rows = np.flatnonzero(members)
        total, squares = self.codes.sums(rows)
        return np.maximum(squares / len(rows) - (total / len(rows)) ** 2, 0)


def make_workset(
    columns: np.ndarray, genes: np.ndarray, parameters: Parameters, outliers: int, n_jobs: int = 1
) -> Workset:
    """`columns` is `genes` x samples, and is used up. Genes that only `outliers` let vary are left out."""
    columns, n = np.require(columns, np.float32, ("C", "W")), columns.shape[1]
    step = max(1, VALUES_AT_ONCE // n)
    ends = map_ranges(lambda start, stop: _ends(columns[start:stop], outliers), len(genes), step, n_jobs)
    low, high = np.concatenate([np.zeros((2, 0), np.float32), *ends], axis=1)
    if not (varies := high > low).all():
        for place, source in enumerate(np.flatnonzero(varies).tolist()):  # in place, as they are large
            columns[place] = columns[source]
        genes, low, high, columns = genes[varies], low[varies], high[varies], columns[: varies.sum()]
    scaling, codes = Scaling(low, high, *np.zeros((2, len(genes)))), empty_codes(len(genes), n)

    def standardize(start: int, stop: int) -> None:
        counts = np.zeros((stop - start, 2, HIGHEST + 1), np.int32)
        _standardize(columns, start, *scaling, codes.columns, counts)
        counts[..., MISSING] = 0
        own = counts[:, 0] + counts[:, 1]
        np.cumsum(own, axis=1, out=codes.up_to[start:stop])
        # Codes are centred on their own mean, so that a set and the rest are shifted in opposite ways.
        codes.origin[start:stop] = -(own @ np.arange(HIGHEST + 1.0)) / codes.up_to[start:stop, HIGHEST]
        codes.rows[:n, start:stop] = codes.columns[start:stop, :n].T

    map_ranges(standardize, len(genes), min(step, 256), n_jobs)
    codes.step[:] = (high.astype(float) - low) / scaling.sd / (HIGHEST - LOWEST)
    codes.origin[:] *= codes.step
    codes.observed[:], codes.at_lowest[:] = codes.up_to[:, HIGHEST], codes.up_to[:, LOWEST]
    codes = codes._replace(has_gaps=bool((codes.observed < n).any()))
    filled = np.where(np.isnan(columns), 0, columns) if codes.has_gaps else columns
    return Workset(genes, scaling, columns, filled, codes, log_tables(n), parameters, n_jobs)


def _ends(columns: np.ndarray, outliers: int) -> np.ndarray:
    """Each gene's lowest and highest value, once a few at each end are set aside."""
    each, ends = np.arange(len(columns)), np.zeros((2, len(columns)), np.float32)
    missing = np.isnan(columns)
    has_gaps = missing.any()
    observed = columns.shape[1] - (missing.sum(axis=1) if has_gaps else 0)
    strays = np.minimum(outliers, np.maximum(observed - 1, 0) // 4)
    for end, find, aside in ((ends[0], np.argmin, np.inf), (ends[1], np.argmax, -np.inf)):
        values = np.where(missing, aside, columns) if has_gaps else columns.copy()
        for stray in range(np.max(strays) + 1):
            places = find(values, axis=1)
            np.copyto(end, values[each, places], where=stray <= strays)
            values[each, places] = aside
    return ends


@summing_kernel
def _standardize(
    columns: np.ndarray,
    start: int,
    low: np.ndarray,
    high: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
) -> None:
    """In place, for the genes from `start`. Fills their `mean`, `sd` and `codes`, and counts each code."""
    n = columns.shape[1]
    for at in range(len(counts)):
        g = uint64(start + at)
        floor, ceiling, observed, total, squares = low[g], high[g], 0, 0.0, 0.0
        per_unit = 1 / (float64(ceiling) - floor)
        for i in range(n):
            value = columns[g, i]
            known = value == value
            value = floor if value < floor else ceiling if value > ceiling else value
            share = (float64(value) - floor) * per_unit  # of the range, in which no square overflows
            columns[g, i] = share
            share = share if known else 0.0
            codes[g, i] = int32(share * (HIGHEST - LOWEST) + (LOWEST + 0.5)) if known else MISSING
            observed, total, squares = observed + known, total + share, squares + share * share
        center = total / observed
        spread = math.sqrt(squares / observed - center * center)
        mean[g], sd[g] = floor + center / per_unit, spread / per_unit
        for i in range(n):
            columns[g, i] = (columns[g, i] - float32(center)) * float32(1 / spread)
        for i in range(n):
            counts[at, i & 1, codes[g, i]] += 1  # two tables, since a run of zeros would wait on one
