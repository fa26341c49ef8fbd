"""What goes into a method and what comes out. Genes are column numbers of the matrix."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self

import numpy as np

from ..matrix.protocol import Block
from .design import NO_DESIGN, Design

if TYPE_CHECKING:
    from .model.tree import Tree

UNASSIGNED = -1
UNTESTED = "untested"
TYPE, PROGRAMME, NUISANCE = "type", "programme", "nuisance"


@dataclass(frozen=True)
class Options:
    """The user's checked arguments. `None` leaves the choice to the method."""

    n_clusters: int | None = None
    k: tuple[int, ...] | None = None
    min_cluster_size: int | None = None  # in samples of the whole matrix
    n_subspaces: int | None = None
    subspace_dim: int = 2
    base: Any = None
    miner: str = "fptree"
    max_genes: int | None = None
    max_samples: int | None = None
    max_seeds: int | None = None
    max_biclusters: int | None = None
    seed: int = 0
    n_jobs: int = 1
    design: Design = NO_DESIGN  # of every row
    searchable: np.ndarray | None = None  # a mask of the genes; the others can only be markers
    layers: np.ndarray | None = None  # each gene's layer of measurements, from 0
    nuisances: Callable[[np.ndarray], np.ndarray] | None = None  # genes to their family's number, or 0
    parameters: Any = None  # the default method's constants, where an experiment varies them


@dataclass(frozen=True)
class Item:
    """One base cluster of a pattern."""

    subspace: int
    k: int
    cluster: int
    genes: tuple[int, ...]
    center: tuple[float, ...]  # in the units of the matrix
    support: int  # searched samples that hold this item and all before it


@dataclass(frozen=True)
class Bicluster:
    genes: np.ndarray
    pattern: tuple[Item, ...]
    # The curve that was cut at its knee, after `len(pattern)` points: the support at each depth
    # for the published method, each item's evidence for the refined one.
    branch: np.ndarray
    score: float
    log_p: float  # natural log of the adjusted p-value; NaN where the method has no test
    log_p_group: float = math.nan
    kind: str = UNTESTED
    origin: str = "pattern"
    role: str = PROGRAMME
    variance: float = math.nan  # the share that it explains beyond the biclusters before it
    may_be_tight: bool = True  # whether a gene can belong for its narrow spread
    is_state: bool = False  # whether it cuts across the types, and was taken out of the tree


class Assignment(NamedTuple):
    members: np.ndarray  # samples x biclusters, bool
    grades: np.ndarray  # samples x biclusters, float32 in [0, 1]
    labels: np.ndarray  # for each sample, one bicluster that holds it, or UNASSIGNED
    leaves: np.ndarray  # for each sample, its leaf of the tree, or UNASSIGNED
    scores: np.ndarray  # samples x biclusters, float32 and unbounded


class Model(Protocol):
    """Assigns each sample on its own, so that the answer is the same in any block of rows."""

    @property
    def genes(self) -> np.ndarray:
        """The sorted columns that it reads."""
        ...

    def assign(self, block: Block, design: Design = NO_DESIGN) -> Assignment:
        """`block` holds just the columns `genes`, with NaN for missing values and genes."""
        ...

    def to_arrays(self) -> dict[str, np.ndarray]: ...

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self: ...


@dataclass(frozen=True)
class Discovery:
    """A method's findings, best first. A survey of all rows then assigns and describes them."""

    biclusters: list[Bicluster]
    model: Model | None  # None when nothing was found, or when `assignment` stands in for it
    params: dict[str, Any]  # every setting and limit as used: scalars and arrays
    assignment: Assignment | None = None  # of all rows, from a method that cannot predict
    notes: list[str] = field(default_factory=list)  # sentences for the log and the report
    tree: Tree | None = None
