"""How much say each layer of measurements has in the tree.

Each layer's components are scaled to one size, the Frobenius norm of their covariance, and weighed by

    signal      the share of their variance that lies above what independent features reach
    confirmed   the share that the other layers predict, beyond chance

So a layer of noise has no say, and one whose variation is mostly its own has little.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..parameters import Partition


class Components(NamedTuple):
    loadings: np.ndarray  # features x components
    points: np.ndarray  # samples x components
    variance: float  # of all weighted features


def layer_weights(layers: Sequence[Components], limits: Partition) -> np.ndarray:
    """The factor for each layer's points."""
    signal = np.maximum(np.array([_signal(layer) for layer in layers]) - limits.layer_chance, 0)
    signal = signal if signal.any() else signal + 1
    heard = [layer for layer, own in zip(layers, signal, strict=True) if own]
    confirmed = np.array(
        [
            sum(_predicted(layer.points, other.points) for other in heard if other is not layer)
            for layer in layers
        ]
    )
    sizes = np.array([np.linalg.norm(layer.points.var(axis=0)) for layer in layers])
    weights = signal * (confirmed + limits.layer_chance) ** limits.layer_agreement / (sizes + 1e-30)
    return np.asarray(np.sqrt(weights), np.float32)


def _signal(layer: Components) -> float:
    shares = layer.points.var(axis=0) / layer.variance
    edge = (len(layer.points) ** -0.5 + len(layer.loadings) ** -0.5) ** 2  # Marchenko and Pastur's
    return float(np.maximum(shares - edge, 0).sum() / (shares.sum() + 1e-30))


def _predicted(points: np.ndarray, by: np.ndarray) -> float:
    """The adjusted R squared of a regression on half as many components as there are samples, at most."""
    axes = by[:, : len(by) // 2]
    axes, chance = axes / (np.linalg.norm(axes, axis=0) + 1e-30), axes.shape[1] / len(axes)
    share = np.square(axes.T @ points).sum() / (np.square(points).sum() + 1e-30)
    return max(0.0, float(share - chance) / (1 - chance))
