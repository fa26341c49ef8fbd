"""Which subspaces to search: genes that vary together, since random pairs are mostly noise."""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from ....kernels.neighbors import nearest
from ...subspaces import choose_subspaces
from ..settings import Settings
from ..workset import Workset


class Subspaces(NamedTuple):
    genes: np.ndarray  # subspaces x subspace_dim, in the workset's numbering
    related: np.ndarray  # for each, subspaces likely to show the same groups


def correlated_subspaces(work: Workset, settings: Settings) -> Subspaces:
    """Each gene with its most correlated genes, then with its next, up to the limit or all there are."""
    options, search = settings.options, settings.parameters.search
    n_genes, dim, count = work.n_genes, options.subspace_dim, settings.n_subspaces
    rounds = -(-count // n_genes)
    n_partners = min(n_genes - 1, max(search.relatives, rounds * (dim - 1)))
    if search.correlated_pairs:
        partners = nearest(work.filled().T, n_partners, options.n_jobs, by="correlation")
    else:
        steps = np.random.default_rng(options.seed).integers(1, n_genes, (n_genes, n_partners))
        partners = (np.arange(n_genes)[:, None] + steps) % n_genes
    rounds = min(rounds, partners.shape[1] // (dim - 1))
    own = np.broadcast_to(np.arange(n_genes)[:, None], (rounds, n_genes, 1))
    others = partners[:, : rounds * (dim - 1)].reshape(n_genes, rounds, dim - 1).swapaxes(0, 1)
    wanted = np.concatenate([own, others], axis=2).reshape(-1, dim)
    if comb(n_genes, dim) <= count:
        wanted = np.concatenate([wanted, choose_subspaces(n_genes, dim, count, options.seed)])
    _, first = np.unique(np.sort(wanted, axis=1), axis=0, return_index=True)
    genes = wanted[np.sort(first)[:count]]
    return Subspaces(genes, related_subspaces(genes, partners[:, : search.relatives]))


def related_subspaces(genes: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """The first two subspaces of each partner of a subspace's first gene."""
    slots = np.argsort(genes.ravel(), kind="stable")
    starts = np.searchsorted(genes.ravel()[slots], np.arange(len(partners)))
    # A gene in fewer subspaces borrows the next gene's, which does no harm.
    homes = slots[np.minimum(starts[:, None] + np.arange(2), len(slots) - 1)] // genes.shape[1]
    return homes[partners[genes[:, 0]]].reshape(len(genes), -1)
