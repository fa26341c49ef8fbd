"""Stored results as tables. Each function returns a copy."""

from ._tables import (
    associations,
    biclusters,
    enrichment,
    genes,
    patterns,
    replication,
    samples,
    stability,
    sweep,
)

__all__ = [
    "associations",
    "biclusters",
    "enrichment",
    "genes",
    "patterns",
    "replication",
    "samples",
    "stability",
    "sweep",
]
