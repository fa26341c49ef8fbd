"""Checks of the user's arguments, shared by the tools and the estimator."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..engine.result import Options
from ..kernels.threads import thread_count as thread_count

METHODS = ("refined", "paper")
MINERS = ("fptree", "mlxtend")
# The arguments of `tl.fpsc` and of `FPSC` that choose and set the method.
ARGUMENTS = (
    "method",
    "min_support",
    *(
        field.name
        for field in fields(Options)
        if field.name not in {"seed", "n_jobs", "design", "searchable", "layers", "nuisances", "parameters"}
    ),
)

# The whole-number arguments, and the least value of each.
_LEAST = {
    "n_clusters": 1,
    "min_cluster_size": 1,
    "n_subspaces": 1,
    "max_genes": 2,
    "max_samples": 2,
    "max_seeds": 1,
    "max_biclusters": 1,
}


def check_options(
    shape: tuple[int, int],
    *,
    method: str = "refined",
    k: int | Iterable[int] | None = None,
    min_support: float | None = None,
    subspace_dim: int = 2,
    base: Any = None,
    miner: str = "fptree",
    seed: int = 0,
    n_jobs: int | None = None,
    **counts: int | None,
) -> Options:
    """`counts` are the arguments named in `_LEAST`."""
    n_samples, n_genes = shape
    if n_samples < 2:
        raise ValueError(f"Clustering needs at least 2 samples, but there {_are(n_samples, 'sample')}.")
    if n_genes < 2:
        raise ValueError(f"A subspace needs at least 2 genes, but there {_are(n_genes, 'gene')}.")
    _check_choice("method", method, METHODS)
    _check_choice("miner", miner, MINERS)
    if miner != "fptree" and method != "paper":
        raise ValueError(
            f'miner={miner!r} belongs to the published method. Add method="paper", or leave it out.'
        )
    given: dict[str, Any] = {
        name: whole_number(name, value, _LEAST[name]) for name, value in counts.items() if value is not None
    }
    for name in ("n_clusters", "min_cluster_size"):
        if given.get(name, 0) > n_samples:
            raise ValueError(f"{name}={given[name]} is more than the {n_samples:,} samples.")
    if given.get("n_clusters", 0) > given.get("max_biclusters", math.inf):
        raise ValueError("n_clusters is more than max_biclusters, but every cluster is a bicluster.")
    if min_support is not None:
        if "min_cluster_size" in given:
            raise ValueError("min_support and min_cluster_size set the same limit. Give only one of them.")
        given["min_cluster_size"] = size_at_support(min_support, n_samples)
    if whole_number("subspace_dim", subspace_dim, 2) > n_genes:
        raise ValueError(f"subspace_dim={subspace_dim} is more than the {n_genes:,} genes.")
    if subspace_dim > given.get("max_genes", math.inf):
        raise ValueError(f"subspace_dim={subspace_dim} is more than max_genes. Raise max_genes.")
    if given.get("n_clusters", 0) > given.get("max_samples", math.inf):
        raise ValueError(
            "n_clusters is more than max_samples, the samples that are searched. Raise max_samples."
        )
    if base is not None:
        if isinstance(base, type) or not (hasattr(base, "fit_predict") or hasattr(base, "fit")):
            raise TypeError(f"base must be a scikit-learn clusterer, such as DBSCAN(), not {base!r}.")
        if k is not None:
            raise ValueError("k sets the built-in k-means, which base= replaces. Give only one of them.")
    return Options(
        k=check_k(k),
        subspace_dim=int(subspace_dim),
        base=base,
        miner=miner,
        seed=seed,
        n_jobs=thread_count(n_jobs),
        **given,
    )


def check_k(k: int | Iterable[int] | None) -> tuple[int, ...] | None:
    if k is None:
        return None
    several = isinstance(k, Iterable) and not isinstance(k, str)
    values = sorted({whole_number("k", value, 2) for value in (k if several else [k])})  # type: ignore[union-attr]
    if not values:
        raise ValueError("k is empty. Give a number of base clusters, several, or None.")
    return tuple(values)


def size_at_support(min_support: float, n_samples: int) -> int:
    if isinstance(min_support, bool) or not isinstance(min_support, Real):
        raise TypeError(f"min_support must be a number, not {min_support!r}.")
    if not 0 < min_support <= 1:
        raise ValueError(
            f"min_support is a share of the samples, above 0 and at most 1, not {min_support}. "
            "For a number of samples use min_cluster_size."
        )
    return max(1, math.ceil(round(min_support * n_samples, 6)))  # 0.07 * 100 is a little over 7


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def choose_seed(random_state: Any, rng: Any = None) -> int:
    """One whole number, so that the run can be recorded and repeated."""
    name, source = ("random_state", random_state) if rng is None else ("rng", rng)
    if rng is not None and random_state is not None and random_state != 0:
        raise ValueError("random_state and rng both set the seed. Give only one of them.")
    if isinstance(source, Integral) and whole_number(name, source, 0) < 2**32:
        return int(source)
    if isinstance(source, np.random.RandomState):
        return int(source.randint(2**31 - 1))
    try:
        return int(np.random.default_rng(source).integers(2**31 - 1))
    except TypeError:
        raise TypeError(
            f"{name} must be a whole number, a NumPy generator or None, not {source!r}."
        ) from None


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")


def _are(count: int, noun: str) -> str:
    return f"is only one {noun}" if count == 1 else f"are no {noun}s"
