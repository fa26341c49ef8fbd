"""Data with known groups."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from reproduction import MICROARRAYS, parser

import genefpsc as gf

PAGE = "accuracy.md"
SMALLEST_LEVEL = 5  # samples, for a trait's level to count as a group


class Case(NamedTuple):
    adata: AnnData  # after `pp.prepare`
    groups: np.ndarray  # samples x true groups
    classes: np.ndarray | None = None  # the main partition, where there is one
    known: np.ndarray | None = None  # like `groups`: False where the trait is missing
    batches: np.ndarray | None = None  # which the method is given

    @property
    def n_classes(self) -> int | None:
        return None if self.classes is None else len(np.unique(self.classes))


def options(
    description: str | None, *, folders: bool = True, default_only: bool = False
) -> argparse.ArgumentParser:
    made = parser(description, data=True, default_only=default_only)
    made.add_argument("--first", type=int, metavar="N", help="only so many sets of each suite")
    if folders:
        for flag, text in (
            ("--labelled", 'further suites: folders of .h5ad files with classes in obs["label"]'),
            (
                "--batched",
                'such folders with obs["batch"] too: a suite with it given, and one with it sought',
            ),
        ):
            made.add_argument(flag, type=Path, nargs="*", default=[], metavar="DIR", help=text)
        made.add_argument("--suites", nargs="+", metavar="NAME", help="only these suites")
    return made


def is_sex(trait: pd.Series) -> bool:
    return set(trait.dropna().astype(str).str.lower()) <= {"f", "m", "female", "male"}


def prepared(adata: AnnData, batch: str = "ignored") -> Case:
    """The true groups are the levels of the columns in `uns["traits"]`, or else the classes. Sex is none."""
    gf.pp.prepare(adata)
    values, classes = AnnData(adata.X, var=adata.var[[]]), pd.factorize(adata.obs["label"])[0]
    if "traits" not in adata.uns and batch == "ignored":
        return Case(values, classes[:, None] == np.unique(classes), classes)
    groups, known = [], []
    for name in [*adata.uns.get("traits", ["label"]), *(["batch"] if batch == "sought" else [])]:
        if is_sex(trait := adata.obs[name]):
            continue
        sizes = trait.value_counts()
        # Two levels are one split.
        for level in sizes.index[1:] if len(sizes) == 2 else sizes.index[sizes >= SMALLEST_LEVEL]:
            groups.append(trait == level)
            known.append(trait.notna())
    return Case(
        values,
        np.column_stack(groups),
        None if batch == "sought" else classes,
        np.column_stack(known),
        pd.factorize(adata.obs["batch"])[0] if batch == "given" else None,
    )


def microarrays(folder: Path | None, first: int | None = None) -> list[Case]:
    return [prepared(gf.datasets.microarray(name, folder=folder)) for name in MICROARRAYS[:first]]


def in_folder(folder: Path, first: int | None, batch: str = "ignored") -> list[Case]:
    if not (paths := sorted(folder.glob("*.h5ad"))):
        raise SystemExit(f"{folder} holds no .h5ad file.")
    sets = (gf.read(path) for path in paths[:first])
    return [prepared(adata, batch) for adata in sets if not is_sex(adata.obs["label"])]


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


def in_tissue(sizes: Sequence[int], shift: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Values and classes. Each class has 30 of 1,000 genes raised, and all follow four smooth factors."""
    classes = rng.permutation(np.repeat(range(len(sizes)), sizes))
    loadings = rng.normal(0, 0.6, (4, 1000)) * (rng.random((4, 1000)) < 0.5)
    values = rng.normal(size=(len(classes), 1000)) + rng.normal(size=(len(classes), 4)) @ loadings
    return (values + shift * (classes[:, None] == np.arange(1000) // 30)).astype(np.float32), classes


def few_markers(n_samples: int, rng: np.random.Generator) -> Case:
    """Two classes that differ in six genes alone, as the sexes do."""
    values, classes = in_tissue([n_samples], 0, rng)[0], rng.integers(2, size=n_samples)
    values[:, :6] = rng.normal(0, 0.4, (n_samples, 6)) + 4 * classes[:, None]
    return Case(AnnData(values), classes[:, None] == 1, classes)


def with_state(n_types: int, rng: np.random.Generator) -> Case:
    """The classes are types. Half of each is in a state that raises 30 other genes."""
    values, classes = in_tissue(rng.integers(50, 150, n_types).tolist(), 3, rng)
    state = rng.random(len(values)) < 0.5
    values[state, -30:] += 3
    return Case(AnnData(values), np.column_stack([classes[:, None] == range(n_types), state]), classes)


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


def subspaces() -> Iterator[Case]:
    for seed, width in enumerate((10, 10, 10, 15, 20, 50)):
        for count, share in ((2, 0.1), (3, 0), (5, 0), (5, 0.1)):
            adata = gf.datasets.make_subspace_clusters(
                1000, width, n_clusters=count, overlap=0.5, outliers=share, random_state=seed
            )
            yield Case(AnnData(adata.X), adata.obsm["truth"])


def suites(args: argparse.Namespace, usual: Sequence[str] | None = None) -> Iterator[tuple[str, list[Case]]]:
    """Those in `--suites`, or else the folders' and the `usual` ones. Each is made when its turn comes."""
    real = cache(lambda: microarrays(args.data, args.first))
    folders = {folder.name: partial(in_folder, folder, args.first) for folder in args.labelled}
    for folder in args.batched:
        for batch in ("given", "sought"):
            folders[f"{folder.name} {batch}"] = partial(in_folder, folder, args.first, batch)
    planted: dict[str, Callable[[np.random.Generator], Iterable[Case]]] = {
        "modules": lambda rng: (
            with_modules(case.adata.X, [max(6, case.adata.n_obs // share) for share in (8, 5, 3)], 10, rng)
            for case in real()
        ),
        "subtypes": lambda rng: (
            with_modules(rng.standard_normal((200, 5000), np.float32), [10, 25, 50, 90], width, rng)
            for width in (6, 20, 100)
        ),
        "shared markers": lambda rng: (shared_markers(shift, rng) for shift in (2, 3, 4, 5, 6)),
        "nested": lambda rng: (nested(width, rng) for width in (8, 15, 30)),
        "few markers": lambda rng: (few_markers(n_samples, rng) for n_samples in (30, 80, 250)),
        "states": lambda rng: (with_state(n_types, rng) for n_types in (3, 4, 6)),
        "subspaces": lambda rng: subspaces(),
        "rare": lambda rng: [
            with_modules(rng.standard_normal((50_000, 200), np.float32), [20_000, 10_000, 30], 15, rng)
        ],
        "noise": lambda rng: noise(real(), rng),
    }
    makers = {"microarrays": real} | folders
    makers |= {name: partial(make, np.random.default_rng(0)) for name, make in planted.items()}
    chosen = args.suites or (makers if usual is None else [*folders, *usual])
    if unknown := set(chosen) - set(makers):
        raise SystemExit(f"There is no suite {sorted(unknown)}. Choose from {list(makers)}.")
    for name, make in makers.items():
        if name in chosen:
            yield name, list(islice(make(), args.first))
