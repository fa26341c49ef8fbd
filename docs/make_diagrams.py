"""Remake the two drawings that explain the method, from simulated values: `python docs/make_diagrams.py`."""

from __future__ import annotations

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from make_images import keep_plot
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle
from sklearn.cluster import KMeans

MEMBER, OTHER = "#00796b", "#b8bec4"
N_SAMPLES, N_GENES, N_MEMBERS, N_MARKERS = 40, 30, 10, 8


def draw_matrix(ax: Axes, values: np.ndarray, title: str) -> None:
    ax.imshow(values.T, cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto")
    ax.set(title=title, xlabel="samples", ylabel="genes", xticks=[], yticks=[])


def draw_steps(rng: np.random.Generator) -> Axes:
    values = rng.normal(size=(N_SAMPLES, N_GENES))
    values[:N_MEMBERS, :N_MARKERS] += 2.2
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    pairs = np.arange(N_MARKERS).reshape(-1, 2)
    fits = [KMeans(3, n_init=5, random_state=0).fit(values[:, pair]) for pair in pairs]
    items = np.array([fit.labels_ == fit.cluster_centers_.sum(axis=1).argmax() for fit in fits])
    seed = items.mean(axis=0) > 0.5

    _, (matrix, pair, pattern, refined) = plt.subplots(ncols=4, figsize=(9, 2.5), layout="constrained")
    draw_matrix(
        matrix, rng.permutation(rng.permutation(values), axis=1), "1. A group is hidden\nin a few genes"
    )
    for label, marker in enumerate("os^"):
        own = fits[0].labels_ == label
        pair.scatter(
            *values[own][:, pairs[0]].T, s=18, marker=marker, c=np.where(items[0][own], MEMBER, OTHER)
        )
    pair.set(title="2. Base clusters in two genes.\nOne item is green", xticks=[], yticks=[])
    pair.set(xlabel="gene 1", ylabel="gene 2")
    rows = np.vstack([items, np.zeros(N_SAMPLES), 2 * seed])
    pattern.imshow(rows, cmap=ListedColormap(["white", MEMBER, "black"]), aspect="auto")
    pattern.set_yticks(
        [*range(len(pairs)), len(rows) - 1], [*(f"genes {a}, {b}" for a, b in pairs + 1), "seed"]
    )
    pattern.set(title="3. Items that the same\nsamples hold: a pattern", xlabel="samples, sorted", xticks=[])
    draw_matrix(refined, values, "4. Refined: a bicluster\nof samples and genes")
    refined.add_patch(Rectangle((-0.5, -0.5), N_MEMBERS, N_MARKERS, fill=False, linewidth=2, clip_on=False))
    refined.set(xlabel="samples, sorted", ylabel="genes, sorted")
    return matrix


def draw_gap(rng: np.random.Generator) -> Axes:
    scores = {
        "A distinct group: a gap at its border": (
            np.append(rng.normal(0, 1, 4000), rng.normal(6, 1, 1000)),
            3,
        ),
        "A gradient: one peak, cut in two": (rng.gamma(8, 1, 5000), 10.3),
    }
    _, axes = plt.subplots(ncols=2, figsize=(6.4, 1.9), layout="constrained")
    for ax, (title, (score, border)) in zip(axes, scores.items(), strict=True):
        bins = border + np.ptp(score) / 30 * np.arange(-30, 31)
        sides = [score[score < border], score[score >= border]]
        ax.hist(sides, bins, stacked=True, color=[OTHER, MEMBER], label=["others", "members"])
        ax.set(title=title, xlabel="score", ylabel="samples", xticks=[], yticks=[])
        ax.set_xlim(score.min(), score.max())
        ax.spines[["top", "right"]].set_visible(False)
    axes[1].legend(frameon=False)
    return axes[0]


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.rcParams.update({"font.size": 9, "axes.titlesize": 9.5})
    with tempfile.TemporaryDirectory() as folder:
        for name, draw in {"steps": draw_steps, "gap": draw_gap}.items():
            keep_plot(name, draw(np.random.default_rng(0)), Path(folder))
