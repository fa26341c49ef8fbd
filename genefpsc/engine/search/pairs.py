"""Which subspaces to search: genes that vary together, since random pairs are mostly noise."""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from ...kernels.neighbors import most_correlated
from ...kernels.products import Products
from ..sample.workset import Workset
from ..settings import Settings
from ..subspaces import choose_subspaces

NO_SUBSPACE = -1


class Subspaces(NamedTuple):
    genes: np.ndarray  # subspaces x subspace_dim, in the workset's numbering
    related: np.ndarray  # for each, subspaces likely to show the same groups


def correlated_subspaces(work: Workset, products: Products, settings: Settings) -> Subspaces:
    """Each gene with its most correlated genes, then with its next, up to the limit or all there are."""
    options, search = settings.options, settings.parameters.search
    n_genes, dim, count = work.n_genes, options.subspace_dim, settings.n_subspaces
    rounds = -(-count // n_genes)
    n_partners = min(n_genes - 1, max(search.relatives, rounds * (dim - 1)))
    partners, strengths = most_correlated(products, n_partners, work.n_jobs)
    rounds = min(rounds, partners.shape[1] // (dim - 1))
    own = np.broadcast_to(np.arange(n_genes)[:, None], (rounds, n_genes, 1))
    others = partners[:, : rounds * (dim - 1)].reshape(n_genes, rounds, dim - 1).swapaxes(0, 1)
    wanted = np.concatenate([own, others], axis=2).reshape(-1, dim)
    if count < n_genes:
        wanted = wanted[_most_promising(partners, np.abs(strengths[:, 0]), search.crowding)]
    if comb(n_genes, dim) <= count:
        wanted = np.concatenate([wanted, choose_subspaces(n_genes, dim, count, options.seed)])
    genes = wanted[_first_of_each(np.sort(wanted, axis=1))[:count]]
    return Subspaces(genes, related_subspaces(genes, partners[:, : search.relatives]))


def _first_of_each(rows: np.ndarray) -> np.ndarray:
    """The numbers of the rows that repeat no earlier one. `np.unique` is far slower on rows."""
    order = np.lexsort(rows.T)
    return np.sort(order[np.diff(rows[order], axis=0, prepend=-1).any(axis=1)])


def _most_promising(partners: np.ndarray, strengths: np.ndarray, crowding: float) -> np.ndarray:
    """The genes by their best correlation, which counts for less the more of their partners do better.

    So a large module does not take the places of the small ones.
    """
    outdone = (strengths[partners] > strengths[:, None]).sum(axis=1)
    return np.argsort(-strengths * crowding**outdone, kind="stable")


def related_subspaces(genes: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """The first two subspaces of each partner of a subspace's first gene, and then NO_SUBSPACE."""
    slots = np.argsort(genes.ravel(), kind="stable")
    places = np.searchsorted(genes.ravel()[slots], np.arange(len(partners)))[:, None] + np.arange(2)
    places = slots[np.minimum(places, len(slots) - 1)]
    homes = np.where(
        genes.ravel()[places] == np.arange(len(partners))[:, None], places // genes.shape[1], NO_SUBSPACE
    )
    related = np.sort(homes[partners[genes[:, 0]]].reshape(len(genes), -1).astype(np.int32), axis=1)
    is_useless = np.diff(related, axis=1, prepend=NO_SUBSPACE) == 0
    for axis in genes.T:  # one that shares a gene could never join its pattern
        theirs = axis.take(related)
        for own in genes.T:
            is_useless |= theirs == own[:, None]
    return -np.sort(-np.where(is_useless, NO_SUBSPACE, related), axis=1).astype(np.int64)
