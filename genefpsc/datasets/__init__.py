"""Real and simulated data to try the package on."""

from ._bundled import acute_lymphoblastic, leukemia
from ._microarray import microarray
from ._synthetic import make_subspace_clusters

__all__ = ["acute_lymphoblastic", "leukemia", "make_subspace_clusters", "microarray"]
