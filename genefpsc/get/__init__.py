"""Stored results as tables. Each function returns a copy.

After `adata[subset]`, a table that still describes the whole says so in the log and in `attrs["note"]`.
"""

from ._consensus import consensus, cuts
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
    "consensus",
    "cuts",
    "enrichment",
    "genes",
    "markers",
    "patterns",
    "replication",
    "samples",
    "stability",
    "sweep",
]
