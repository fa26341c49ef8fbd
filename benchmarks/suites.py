"""Data with known groups, and how a result is scored on it."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from reproduction import MICROARRAYS, parser
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import genefpsc as gf

PAGE = "accuracy.md"
LEADING = 20  # groups that a reader might look at


class Case(NamedTuple):
    adata: AnnData
    groups: np.ndarray  # samples x true groups
    classes: np.ndarray | None = None  # where the groups are a partition


class Result(NamedTuple):
    labels: np.ndarray
    groups: np.ndarray  # samples x groups, best first


def options(description: str | None) -> argparse.ArgumentParser:
    made = parser(description, data=True)
    made.add_argument(
        "--labelled",
        type=Path,
        nargs="*",
        default=[],
        metavar="DIR",
        help='further suites: folders of .h5ad files with classes in obs["label"]',
    )
    return made


def with_classes(adata: AnnData) -> Case:
    classes = pd.factorize(adata.obs["label"])[0]
    return Case(AnnData(adata.X), classes[:, None] == np.unique(classes), classes)


def prepared(adata: AnnData) -> Case:
    gf.pp.prepare(adata)
    return with_classes(adata)


def microarrays(folder: Path | None) -> list[Case]:
    return [prepared(gf.datasets.microarray(name, folder=folder)) for name in MICROARRAYS]


def with_modules(values: np.ndarray, sizes: list[int], width: int, rng: np.random.Generator) -> Case:
    """Raises `width` of the more variable genes by 3 SDs in each of several random sets of samples."""
    values, spread = values.copy(), values.std(axis=0)
    genes = rng.permutation(np.argsort(-spread)[:1000])[: width * len(sizes)].reshape(-1, width)
    groups = np.column_stack([rng.permutation(len(values)) < size for size in sizes])
    for members, own in zip(groups.T, genes, strict=True):
        values[np.ix_(members, own)] += 3 * spread[own]
    return Case(AnnData(values), groups)


def shared_markers(shift: float, rng: np.random.Generator) -> Case:
    """Three overlapping groups, each of which shares 3 of its 20 markers with the next."""
    groups = np.column_stack([rng.permutation(150) < size for size in (60, 40, 25)])
    markers = np.array([np.isin(range(120), range(start, start + 20)) for start in (0, 17, 34)])
    return Case(AnnData((rng.normal(size=(150, 120)) + shift * groups @ markers).astype(np.float32)), groups)


def nested(width: int, rng: np.random.Generator) -> Case:
    """Two lineages differ in 500 genes. One has three subtypes, each marked by `width` of those."""
    values, place = rng.standard_normal((400, 3000), np.float32), rng.permutation(400)
    groups = np.column_stack([place < 180, *(place // 40 == subtype for subtype in range(3))])
    values[groups[:, 0], :500] += 6
    for subtype, members in enumerate(groups.T[1:]):
        values[members, subtype * width : (subtype + 1) * width] -= 3
    return Case(AnnData(values), groups)


def noise(real: list[Case], rng: np.random.Generator) -> Iterator[Case]:
    shuffled = [rng.permuted(case.adata.X, axis=0) for case in real[::2]]
    drawn = [
        rng.normal(size=(60, 5000)),
        rng.exponential(size=(150, 1000)),
        rng.standard_t(3, (400, 300)),
        rng.random((2000, 15)),
        np.log1p(rng.poisson(rng.gamma(0.5, 1, 500), (10_000, 500))),
    ]
    for values in shuffled + drawn:
        yield Case(AnnData(values.astype(np.float32)), np.zeros((len(values), 0), bool))


def suites(args: argparse.Namespace) -> dict[str, list[Case]]:
    rng, real = np.random.default_rng(0), microarrays(args.data)
    found = {"microarrays": real}
    for folder in args.labelled:
        found[folder.name] = [prepared(gf.read(path)) for path in sorted(folder.glob("*.h5ad"))]

    def normal(*shape: int) -> np.ndarray:
        return rng.standard_normal(shape, np.float32)

    planted = (
        gf.datasets.make_subspace_clusters(
            1000, d, n_clusters=count, overlap=0.5, outliers=share, random_state=seed
        )
        for seed, d in enumerate((10, 10, 10, 15, 20, 50))
        for count, share in ((2, 0.1), (3, 0), (5, 0), (5, 0.1))
    )
    return found | {
        "modules": [
            with_modules(case.adata.X, [max(6, case.adata.n_obs // share) for share in (8, 5, 3)], 10, rng)
            for case in real
        ],
        "subtypes": [with_modules(normal(200, 5000), [10, 25, 50, 90], width, rng) for width in (6, 20, 100)],
        "shared markers": [shared_markers(shift, rng) for shift in (2, 3, 4, 5, 6)],
        "nested": [nested(width, rng) for width in (8, 15, 30)],
        "subspaces": [Case(AnnData(adata.X), adata.obsm["truth"]) for adata in planted],
        "rare": [with_modules(normal(50_000, 200), [20_000, 10_000, 30], 15, rng)],
        "noise": list(noise(real, rng)),
    }


def default(case: Case, seed: int = 0, **arguments: object) -> Result:
    adata = AnnData(case.adata.X)
    gf.tl.fpsc(adata, random_state=seed, **arguments)
    return Result(adata.obs["fpsc"].cat.codes.to_numpy(), adata.obsm["fpsc"])


def recovery(truth: np.ndarray, found: np.ndarray) -> float:
    """The mean over true groups of the best F1 among the leading groups and their complements."""
    if not found.shape[1]:
        return 0.0
    sides = np.hstack([found[:, :LEADING], ~found[:, :LEADING]]).astype(float)
    f1 = 2 * (truth.T @ sides) / np.add.outer(truth.sum(axis=0), sides.sum(axis=0))
    return float(f1.max(axis=1).mean())


def summarise(cases: list[Case], results: list[Result]) -> dict[str, float]:
    """The means over a suite, of the measures that apply to it."""
    rows = []
    for case, result in zip(cases, results, strict=True):
        row = {"groups": result.groups.shape[1], "with a finding": result.groups.shape[1] > 0}
        if case.groups.shape[1]:
            row["recovery"] = recovery(case.groups, result.groups)
        if case.classes is not None:
            row["NMI"] = normalized_mutual_info_score(case.classes, result.labels)
            row["ARI"] = adjusted_rand_score(case.classes, result.labels)
        rows.append(row)
    return pd.DataFrame(rows).mean().to_dict()
