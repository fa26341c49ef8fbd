"""Biclusters that tell the same story form a family under the best of them."""

from __future__ import annotations

import numpy as np

ROWS = 5000  # enough for a correlation
SAME_GROUP = 0.9  # the correlation of two distinct groups' memberships; a type and its subtype stay below
SAME_GRADES = 0.75  # the correlation of grades from which a gradient repeats another bicluster,
SAME_GENES = 0.5  # or this one, if they also share this much of the shorter list of genes
LIKE_SIZE = 3  # and neither is more than so many times as large


def find_families(
    members: np.ndarray, grades: np.ndarray, genes: np.ndarray, is_group: np.ndarray, roles: np.ndarray
) -> np.ndarray:
    """Each bicluster's head, which may be itself. The biclusters are columns, best first.

    Signs do not matter, since the two ends of a gradient are one story. A type and a programme are two.
    """
    step = -(-len(members) // ROWS)
    by_members, by_grades = (_correlations(array[::step]) for array in (members, grades))
    genes = genes[genes.any(axis=1)]
    shared = genes.T.astype(np.float32) @ genes.astype(np.float32)
    shared /= np.maximum(np.minimum.outer(shared.diagonal(), shared.diagonal()), 1)
    sizes = members[::step].sum(axis=0)
    like_size = np.maximum.outer(sizes, sizes) <= LIKE_SIZE * np.minimum.outer(sizes, sizes)
    related = (by_grades >= SAME_GRADES) | ((by_grades >= SAME_GENES) & (shared >= SAME_GENES) & like_size)
    related = np.where(is_group[:, None], by_members >= SAME_GROUP, related)
    related &= roles[:, None] == roles
    heads = np.arange(members.shape[1])
    for own in range(len(heads)):
        # Only a near-copy joins through an ordinary member, or families would chain.
        admits = (heads[:own] == np.arange(own)) | (by_grades[own, :own] >= SAME_GROUP)
        earlier = np.flatnonzero(related[own, :own] & admits)
        if len(earlier):
            heads[own] = heads[earlier[by_grades[own, earlier].argmax()]]
    return heads


def _correlations(columns: np.ndarray) -> np.ndarray:
    centred = columns - columns.mean(axis=0, dtype=float)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-30)
    return np.asarray(np.abs(centred.T @ centred))
