"""A whole run on a measured matrix: discover, assign every sample, describe."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module

import numpy as np

from ..common.progress import progress
from ..matrix.blocks import ArrayMatrix
from ..matrix.moments import GeneMoments, Summary
from .describe import Profile, describe
from .result import UNASSIGNED, Assignment, Bicluster, Discovery, Model, Options
from .survey import keep_biclusters, survey

_MODELS = {"refined": "RefinedModel", "paper": "PaperModel"}


@dataclass(frozen=True)
class Findings:
    moments: GeneMoments
    discovery: Discovery
    kept: np.ndarray  # the discovery's biclusters that hold a sample; all below is of these alone
    assignment: Assignment
    profiles: list[Profile]

    @property
    def biclusters(self) -> list[Bicluster]:
        return [self.discovery.biclusters[number] for number in self.kept]

    @property
    def clusters(self) -> np.ndarray:
        """Each bicluster's label, counted from 0 by falling size, or UNASSIGNED where it has none."""
        labels = self.assignment.labels
        sizes = np.bincount(labels[labels != UNASSIGNED], minlength=len(self.kept))
        return np.where(sizes > 0, np.argsort(np.argsort(-sizes, kind="stable")), UNASSIGNED)


def run(method: str, matrix: ArrayMatrix, summary: Summary, options: Options) -> Findings:
    with progress("Finding biclusters"):
        discovery = discover(method, matrix, summary, options)
    assignment, sums = survey(matrix, discovery)
    kept = np.flatnonzero(assignment.members.any(axis=0))
    assignment = keep_biclusters(assignment, kept)
    genes = [np.asarray(discovery.biclusters[number].genes, np.intp) for number in kept]
    profiles = describe(matrix, assignment.members, genes, [sums[number] for number in kept], summary.sums)
    return Findings(summary.moments, discovery, kept, assignment, profiles)


def discover(method: str, matrix: ArrayMatrix, summary: Summary, options: Options) -> Discovery:
    found: Discovery = import_module(f".{method}", __package__).discover(matrix, summary.moments, options)
    return found


def load_model(method: str, arrays: dict[str, np.ndarray]) -> Model:
    model: Model = getattr(import_module(f".{method}", __package__), _MODELS[method]).from_arrays(arrays)
    return model
