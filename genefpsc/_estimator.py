"""The method as a scikit-learn estimator, for plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, BiclusterMixin, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .engine.run import run
from .engine.survey import assign_all, keep_biclusters
from .matrix.gate import as_matrix
from .matrix.moments import summarize
from .tl._arguments import check_options, choose_seed, thread_count

_ACCEPTED = {"accept_sparse": "csr", "dtype": np.float32, "ensure_all_finite": "allow-nan"}


class FPSC(ClusterMixin, BiclusterMixin, BaseEstimator):
    """Subspace clustering of a samples x features array, dense or sparse. NaN counts as missing.

    It gives the result that `genefpsc.tl.fpsc` gives.

    Parameters
    ----------
    n_clusters
        The number of labels. By default it is found from the data.
    method, k, min_support, min_cluster_size, n_subspaces, subspace_dim, base, miner
        As in `genefpsc.tl.fpsc`.
    max_genes, max_samples, max_seeds, max_biclusters, random_state, n_jobs
        As in `genefpsc.tl.fpsc`.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each sample's cluster, numbered by falling size, or -1 where it is unassigned.
    rows_ : ndarray of shape (n_biclusters, n_samples)
        The samples of each bicluster, best bicluster first. They may overlap.
    columns_ : ndarray of shape (n_biclusters, n_features)
        The features of each bicluster. They may overlap.
    bicluster_labels_ : ndarray of shape (n_biclusters,)
        The label that stands for each bicluster, or -1.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, where `X` has names that are all strings.

    Examples
    --------
    >>> import genefpsc as gf
    >>> X = gf.datasets.make_subspace_clusters().X
    >>> model = gf.FPSC().fit(X)
    >>> samples, features = model.get_indices(0)
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        method: str = "refined",
        k: int | Sequence[int] | None = None,
        min_support: float | None = None,
        min_cluster_size: int | None = None,
        n_subspaces: int | None = None,
        subspace_dim: int = 2,
        base: Any = None,
        miner: str = "fptree",
        max_genes: int | None = None,
        max_samples: int | None = None,
        max_seeds: int | None = None,
        max_biclusters: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.k = k
        self.min_support = min_support
        self.min_cluster_size = min_cluster_size
        self.n_subspaces = n_subspaces
        self.subspace_dim = subspace_dim
        self.base = base
        self.miner = miner
        self.max_genes = max_genes
        self.max_samples = max_samples
        self.max_seeds = max_seeds
        self.max_biclusters = max_biclusters
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the biclusters of `X`, of shape (n_samples, n_features). `y` is ignored."""
        X = validate_data(self, X, ensure_min_samples=2, ensure_min_features=2, **_ACCEPTED)
        arguments = self.get_params(deep=False)
        seed = choose_seed(arguments.pop("random_state"))
        options = check_options(X.shape, seed=seed, **arguments)
        matrix = as_matrix(X, options.n_jobs)
        found = run(self.method, matrix, summarize(matrix), options)
        self.bicluster_labels_ = found.clusters
        self.labels_ = self._numbered(found.assignment.labels)
        self.rows_ = np.ascontiguousarray(found.assignment.members.T)
        self.columns_ = np.ascontiguousarray(found.gene_members.T)
        self._model, self._kept = found.discovery.model, found.kept
        self._n_discovered = len(found.discovery.biclusters)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The cluster of each row of `X`, or -1. The training samples get `labels_` back."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_ACCEPTED)
        if not len(self._kept):
            return np.full(X.shape[0], -1)
        if self._model is None:
            raise ValueError("A model fitted with base= cannot assign new samples. Fit it without base=.")
        matrix = as_matrix(X, thread_count(self.n_jobs)).with_columns(self._model.genes)
        assignment = assign_all(matrix, self._model, self._n_discovered)
        return self._numbered(keep_biclusters(assignment, self._kept).labels)

    def _numbered(self, biclusters: np.ndarray) -> np.ndarray:
        return np.append(self.bicluster_labels_, -1)[biclusters]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags
