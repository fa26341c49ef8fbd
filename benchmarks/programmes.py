"""Programmes planted in real data, and findings that recur in two halves, beside varimax, NMF and WGCNA.

python benchmarks/programmes.py [--data DIR] [--labelled DIR ...] [--suites NAME ...] [--first N]
    [--default-only] [--write]

WGCNA runs if R is installed, and needs its package there.
"""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy.sparse as sp
from anndata import AnnData
from factor_peers import FACTOR_PEERS, WGCNA_SECONDS, Factors, variable_genes
from publishing import publish, published
from scores import correlations
from suites import PAGE, Case, options, suites
from time_limit import TimeLimit

import genefpsc as gf

FEWEST_SAMPLES, MOST_SAMPLES = 120, 1500
WIDTHS = (20, 40, 80)  # genes of each planted programme
SIGNATURE, REPEATS, RECURS = 20, 10, 6  # genes that name a finding, and how many two findings must share

Method = Callable[[np.ndarray], Factors | None]


def genefpsc(values: np.ndarray) -> Factors:
    logging.getLogger("genefpsc").setLevel(logging.WARNING)
    adata = gf.tl.fpsc(AnnData(values), copy=True)
    return Factors(adata.obsm["fpsc_score"], adata.varm["fpsc"])


def dense(case: Case, rng: np.random.Generator) -> np.ndarray:
    values = case.adata.X[rng.permutation(case.adata.n_obs)[:MOST_SAMPLES]]
    values = values.toarray() if sp.issparse(values) else values[:, ~np.isnan(values).all(axis=0)]
    return np.where(np.isnan(values), np.nanmean(values, axis=0), values).astype(np.float32)


def planted(values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Factors]:
    """Each programme adds its usage to some variable genes, by about their own SD. Zeros stay zeros."""
    values, pool = values.copy(), rng.permutation(variable_genes(values)[1][:2000])
    usage = rng.gamma(2, 0.7, (len(values), len(WIDTHS)))
    genes = np.zeros((values.shape[1], len(WIDTHS)), bool)
    for number, own in enumerate(np.split(pool, np.cumsum(WIDTHS))[:-1]):
        genes[own, number] = True
        shift = np.outer(usage[:, number], values[:, own].std(axis=0) * rng.uniform(0.5, 1.2, len(own)))
        values[:, own] += shift * (values[:, own] != 0)
    return values, Factors(usage, genes)


def recovery(truth: Factors, found: Factors) -> dict[str, float]:
    if not found.scores.shape[1]:
        return {"usage": 0, "genes": 0}
    likeness = correlations(truth.scores, found.scores)
    matched = found.genes[:, likeness.argmax(axis=1)]
    f1 = 2 * (matched & truth.genes).sum(axis=0) / (matched.sum(axis=0) + truth.genes.sum(axis=0))
    return {"usage": likeness.max(axis=1).mean(), "genes": f1.mean()}


def signatures(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Findings x genes: those that follow each score best, without the findings that repeat another."""
    fit = correlations(scores, values)
    named = (np.argsort(np.argsort(-fit, axis=1), axis=1) < SIGNATURE).astype(float)
    return named[~(np.tril(named @ named.T, -1) >= REPEATS).any(axis=1)]


def recurrence(halves: list[np.ndarray], found: list[Factors], genes: np.ndarray) -> dict[str, float]:
    first, second = (signatures(half[:, genes], own.scores) for half, own in zip(halves, found, strict=True))
    shared, stories = first @ second.T, 0
    while shared.max(initial=0) >= RECURS:
        row, column = np.unravel_index(shared.argmax(), shared.shape)
        shared[row], shared[:, column], stories = 0, 0, stories + 1
    listed = np.mean([own.scores.shape[1] for own in found])
    return {"listed": listed, "recur": stories, "share that recur": stories / max(listed, 1)}


def measure(method: Method, case: Case, limit: TimeLimit) -> dict[str, float] | None:
    rng = np.random.default_rng(0)
    values = dense(case, rng)
    spiked, truth = planted(values, rng)
    halves = [values[::2], values[1::2]]
    found = [limit.run(method, own) for own in (spiked, *halves)]
    if any(own is None for own in found):
        return None
    return recovery(truth, found[0]) | recurrence(halves, found[1:], variable_genes(values)[1][:2000])


def main() -> None:
    args, rows = options(__doc__, default_only=True).parse_args(), []
    with TimeLimit(WGCNA_SECONDS + 30) as limit:
        for suite, cases in suites(args, []):
            roomy = [own for own in cases if own.adata.n_obs >= FEWEST_SAMPLES and own.adata.n_vars >= 2000]
            for name, method in (
                {"genefpsc": genefpsc} | ({} if args.default_only else FACTOR_PEERS)
            ).items():
                finished = [own for case in roomy if (own := measure(method, case, limit))]
                means = pd.DataFrame(finished).mean().map("{:.2f}".format)
                rows.append({"suite": suite, "method": name, "sets": len(finished), **means})
            if args.default_only:
                table = published(PAGE, "programmes")
                rows += table[(table["suite"] == suite) & (table["method"] != "genefpsc")].to_dict("records")
    publish(PAGE, "programmes", pd.DataFrame(rows), write=args.write)


if __name__ == "__main__":
    main()
