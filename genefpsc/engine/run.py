"""A whole run on a measured matrix: discover, assign every sample, describe."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np

from ..common.progress import progress
from ..kernels.threads import one_blas_thread
from ..matrix.blocks import ArrayMatrix
from ..matrix.moments import GeneMoments, Summary
from . import paper, pipeline
from .describe import Profile, describe
from .model.model import RefinedModel
from .result import NUISANCE, UNASSIGNED, Assignment, Bicluster, Discovery, Model, Options
from .survey import keep_biclusters, survey

METHODS: dict[str, ModuleType] = {"refined": pipeline, "paper": paper}


@dataclass(frozen=True)
class Findings:
    moments: GeneMoments
    discovery: Discovery
    kept: np.ndarray  # the discovery's biclusters that hold a sample; all below is of these alone
    assignment: Assignment
    profiles: list[Profile]

    @property
    def biclusters(self) -> list[Bicluster]:
        """In a list that starts with the clusters, those get at least the scores that follow them."""
        listed = [self.discovery.biclusters[number] for number in self.kept]
        if not self.discovery.tree:
            return listed
        scores = np.array([own.score * (own.role != NUISANCE) for own in listed])
        falling = np.maximum.accumulate(scores[::-1])[::-1].tolist()
        return [replace(own, score=score) for own, score in zip(listed, falling, strict=True)]

    @cached_property
    def gene_members(self) -> np.ndarray:
        """Genes x biclusters, bool."""
        genes = np.zeros((len(self.moments.mean), len(self.profiles)), bool)
        for rank, profile in enumerate(self.profiles):
            genes[profile.genes, rank] = True
        return genes

    @property
    def clusters(self) -> np.ndarray:
        """Each bicluster's label, counted from 0 by falling size, or UNASSIGNED where it has none."""
        labels = self.assignment.labels
        sizes = np.bincount(labels[labels != UNASSIGNED], minlength=len(self.kept))
        return np.where(sizes > 0, np.argsort(np.argsort(-sizes, kind="stable")), UNASSIGNED)


def run(method: str, matrix: ArrayMatrix, summary: Summary, options: Options) -> Findings:
    with progress("Finding biclusters"):
        discovery = METHODS[method].discover(matrix, summary.moments, options)
    assignment, sums = survey(matrix, discovery, options.design)
    kept = np.flatnonzero(assignment.members.any(axis=0))
    if discovery.tree:  # the clusters come first, largest first, so that cluster "3" is B3
        sizes = np.bincount(assignment.labels + 1, minlength=len(discovery.biclusters) + 1)[1:]
        kept = kept[np.argsort(-sizes[kept], kind="stable")]
    assignment = keep_biclusters(assignment, kept)
    listed = [discovery.biclusters[number] for number in kept]
    with one_blas_thread():
        inside = [sums[number] for number in kept]
        profiles = describe(matrix, assignment, listed, inside, summary.sums, options.design, options.layers)
    return Findings(summary.moments, discovery, kept, assignment, profiles)


def load_model(method: str, arrays: dict[str, np.ndarray]) -> Model:
    return (paper.PaperModel if method == "paper" else RefinedModel).from_arrays(arrays)
