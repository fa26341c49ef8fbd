"""Stored results as tables. Each function returns a copy.

After `adata[subset]`, a table that still describes the whole says so in the log and in `attrs["note"]`.
"""

from ._markers import markers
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
    "markers",
    "patterns",
    "replication",
    "samples",
    "stability",
    "sweep",
]
