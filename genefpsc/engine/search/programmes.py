"""Programmes: genes that move together, each found in what the earlier ones leave."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...kernels.neighbors import most_correlated
from ..finding import Finding, new_number
from ..gap.border import GroupTest, search_cost
from ..gap.dip import gap_evidence
from ..measures import separation_of
from ..model.rules import linear_rule
from ..result import NUISANCE, PROGRAMME
from .refine import gene_cost
from .remainder import Core, Remainder


def find_nuisances(left: Remainder, families: np.ndarray) -> list[Finding]:
    """One programme for each family of genes, such as those of sex, whose genes move together."""
    work, found = left.work, []
    for family in np.unique(families[families > 0]):
        genes = np.flatnonzero(families == family)
        axis = np.linalg.eigh(work.filled[genes] @ work.filled[genes].T)[1][:, -1]
        if (core := left.grow(genes, axis, families == family)).evidence > 0:
            found.append(_take(left, core, len(genes))._replace(role=NUISANCE))
    return [own for own in found if own.log_p < np.log(work.parameters.selection.alpha)]


def find_programmes(
    left: Remainder, patterns: Sequence[Finding], allowed: np.ndarray, most: int, test: GroupTest
) -> list[Finding]:
    """The significant ones among the `allowed` genes. A few probes of one gene are no programme."""
    limits, found = left.work.parameters.selection, []
    for _, core in zip(range(most), _cores(left, patterns, allowed), strict=False):
        programme = _take(left, core, int(allowed.sum()))
        if programme.log_p < np.log(limits.alpha) and len(core.genes) >= min(
            left.limits.fewest, allowed.sum() // 2
        ):
            if programme.is_distinct:
                log_p = test.log_p(programme.members, ~programme.members, along=programme.votes)
                programme = programme._replace(log_p_group=log_p)
            found.append(programme)
    return found


def _cores(left: Remainder, patterns: Sequence[Finding], allowed: np.ndarray) -> Iterator[Core]:
    """Best first. The seeds are the patterns and, for what those miss, each gene with its partners.

    The caller takes each core out of `left` before it asks for the next.
    """
    work = left.work
    count = min(work.parameters.search.relatives, work.n_genes - 1)
    partners, products = most_correlated(left.products, count, work.n_jobs)
    links, n_taken = products / work.n_samples, 0
    seeds = [found.rule for found in patterns if not found.is_tight]
    claims, is_untried = np.full(len(seeds), np.inf), allowed.copy()
    while is_untried.any() and left.freedom > 1:
        for loadings in left.loadings[n_taken:]:
            links -= loadings[:, None] * loadings[partners]
        n_taken = len(left.loadings)
        promise = (np.abs(links) * (allowed / left.spread)[partners]).sum(axis=1) / left.spread
        gene = (promise * is_untried).argmax()
        is_untried[gene] = False
        best = left.grow(partners[gene], links[gene], allowed)
        # Evidence falls as more is taken, so only a pattern that once had more needs another look.
        for place in np.argsort(-claims, kind="stable"):
            if claims[place] > best.evidence:
                own = left.grow(seeds[place].genes, seeds[place].slope, allowed)
                claims[place], best = own.evidence, own if own.evidence > best.evidence else best
        if best.evidence <= 0:
            return
        yield best


def _take(left: Remainder, core: Core, choices: int) -> Finding:
    """Its members are the samples in which most of its genes are raised, unless those are nearly all."""
    work, parameters, freedom = left.work, left.work.parameters, left.freedom
    weights, score, fit = left.take(core)
    paying = -np.expm1(-2 * gene_cost(work) / freedom)
    least = max(paying, parameters.selection.listed_share * np.median(fit[core.genes] ** 2))
    genes = np.union1d(core.genes, np.flatnonzero(fit**2 >= least))
    sign, border = 1 if fit[genes].sum() >= 0 else -1, _border(score)
    if np.mean(sign * score > sign * border) > parameters.search.max_share:
        sign = -sign
    score, border = sign * score, sign * border
    members = score > border
    # A score that rests on a few extreme samples is worth only as much as those few.
    freedom_left = freedom * min(1, 3 / np.mean(score.astype(float) ** 4))
    gap = gap_evidence(score, members, parameters.gap) - search_cost(work.n_samples, parameters.gap)
    return Finding(
        new_number(),
        members,
        linear_rule(sign * weights, border, float(score[members].mean() - score[~members].mean())),
        separation=separation_of(score, members),
        log_p=min(0.0, -left.evidence(fit[core.genes], freedom_left, choices)[-1]),
        log_p_group=min(0.0, -gap),
        role=PROGRAMME,
        listed=genes,
        votes=score,
    )


def _border(score: np.ndarray) -> float:
    """Where 2-means cuts it."""
    ordered, below = np.sort(score).astype(float), np.arange(1, len(score))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    return float(ordered[between.argmax() :][:2].mean())
