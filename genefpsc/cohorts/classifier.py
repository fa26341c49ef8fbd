"""Learns a reference's labels from what its result says of each sample, and from its components."""

from __future__ import annotations

import warnings
from typing import NamedTuple, Self

import numpy as np

from ..matrix.protocol import Block
from .sketch import Scaler, spread_rows

LEARNT_SAMPLES, SAMPLES_OF_A_LABEL = 10_000, 50  # about so many in all, and of each label at least
COMPONENTS = 50
SAMPLE_WEIGHT = 0.1  # on average, against a penalty of 1 on the squared weights


def learnt_rows(labels: np.ndarray) -> np.ndarray:
    """Sorted rows that have a label, from 0. Only the common labels are thinned."""
    sizes = np.bincount(labels[labels >= 0])
    caps = np.arange(SAMPLES_OF_A_LABEL, LEARNT_SAMPLES + 1)
    cap = caps[np.abs(np.minimum(sizes, caps[:, None]).sum(axis=1) - LEARNT_SAMPLES).argmin()]
    by_label = (np.flatnonzero(labels == label) for label in range(len(sizes)))
    return np.sort(np.concatenate([own[spread_rows(len(own), cap)] for own in by_label]))


class Components(NamedTuple):
    """The principal components of standardised genes, as a task for `map_blocks`."""

    scaler: Scaler
    axes: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> Self:
        from sklearn.utils.extmath import randomized_svd

        scaler = Scaler.fit(values)
        return cls(scaler, randomized_svd(scaler(values), COMPONENTS, n_iter=4, random_state=0)[2].T)

    def __call__(self, block: Block, first_row: int = 0) -> np.ndarray:
        return np.asarray(
            self.scaler(block if isinstance(block, np.ndarray) else block.toarray()) @ self.axes
        )


class Classifier(NamedTuple):
    """A multinomial logistic regression."""

    weights: np.ndarray  # features x labels
    intercepts: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, labels: np.ndarray, sizes: np.ndarray) -> Self:
        """`sizes` counts each label's samples before thinning.

        A label weighs as the root of its size, since a rare type here may be common in the new data.
        """
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import LogisticRegression

        shares = (np.sqrt(sizes) / np.bincount(labels))[labels]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the labels settle long before the weights
            fit = LogisticRegression(max_iter=200).fit(
                features, labels, SAMPLE_WEIGHT * shares / shares.mean()
            )
        first = int(len(sizes) == 2)  # of two labels, the first has no weights of its own
        return cls(np.pad(fit.coef_.T, ((0, 0), (first, 0))), np.pad(fit.intercept_, (first, 0)))

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        return np.asarray(features @ self.weights + self.intercepts)
