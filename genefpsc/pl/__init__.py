"""Plots of a stored result.

Each draws into `ax=` or into a new figure, writes a file with `save=`, and returns its axes unless
it shows the figure. Colours come from `uns[column + "_colors"]`, as in scanpy.
"""

from ._biology import associations, enrichment
from ._consensus import consensus, cuts
from ._heatmap import heatmap, membership
from ._hierarchy import hierarchy
from ._profile import profile
from ._quality import confusion, overlap, stability, sweep
from ._scanpy import dotplot, scores
from ._subspace import subspace
from ._survival import survival
from ._tree import knee, tree

__all__ = [
    "associations",
    "confusion",
    "consensus",
    "cuts",
    "dotplot",
    "enrichment",
    "heatmap",
    "hierarchy",
    "knee",
    "membership",
    "overlap",
    "profile",
    "scores",
    "stability",
    "subspace",
    "survival",
    "sweep",
    "tree",
]
