"""Which candidates are reported, and which of them are labels."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from .candidate import Candidate, Rule
from .evidence import LOG_ALPHA
from .labels import explain_everything, label_order, the_rest
from .partition import make_partition
from .rank import Pool, Ranked, rank
from .search import Phase1, find_candidates, find_nested
from .settings import Settings
from .workset import Workset


class Choice(NamedTuple):
    phase1: Phase1
    ranked: list[Ranked]
    labels: list[Candidate]  # a sample takes the first that holds it
    contest: list[Rule]

    def at_most(self, count: int) -> Choice:
        """Without the weakest biclusters that are no labels."""
        labels = {id(label) for label in self.labels}
        others = [id(found.candidate) for found in self.ranked if id(found.candidate) not in labels]
        kept = labels.union(others[: max(count - len(labels), 0)])
        return self._replace(ranked=[found for found in self.ranked if id(found.candidate) in kept])


def choose(phase1: Phase1, settings: Settings) -> Choice:
    work, limit = phase1.work, settings.max_biclusters
    pool = Pool(work, find_candidates(phase1, settings))
    ranked = rank(pool, limit)
    if nested := list(find_nested(work, _candidates(ranked), settings)):
        pool.add(nested)
        ranked = rank(pool, limit)

    direct = _direct_labels(work, ranked, settings)
    if 1 in (limit, settings.n_clusters):  # no partition has one part
        return Choice(phase1, ranked, _candidates(ranked[:1]), [])
    wanted = settings.n_clusters in (None, len(direct[1]))
    if explain_everything(work, _candidates(ranked), settings.seed) and (wanted or not ranked):
        return Choice(phase1, *direct, [])
    parts, contest = make_partition(work, settings)
    if len(parts) > limit:
        parts, contest = make_partition(work, replace(settings, n_clusters=limit))
    pool.add(parts)
    with_parts = rank(pool, limit)
    if parts and (ranked or any(found.log_p < LOG_ALPHA for found in with_parts)):
        return Choice(phase1, with_parts, parts, contest)
    return Choice(phase1, *direct, [])


def _direct_labels(
    work: Workset, ranked: list[Ranked], settings: Settings
) -> tuple[list[Ranked], list[Candidate]]:
    labels = label_order(_candidates(ranked), settings.min_cluster_size)
    if (
        labels
        and len(ranked) < settings.max_biclusters
        and (rest := the_rest(work, labels, settings.min_cluster_size))
    ):
        (alone,) = rank(Pool(work, [rest._replace(part=0)]), 1)  # as a part, it need not be significant
        ranked = [*ranked, Ranked(rest, min(alone.score, ranked[-1].score), alone.log_p)]
        labels = [*labels, rest]
    if settings.n_clusters and all(label.is_tight for label in labels):
        # Tight clusters in different subspaces have no meaningful union, so the weakest go unlabelled.
        best = [found for found in _candidates(ranked) if any(found is label for label in labels)]
        labels = label_order(best[: settings.n_clusters], settings.min_cluster_size)
    return ranked, labels


def _candidates(ranked: list[Ranked]) -> list[Candidate]:
    return [found.candidate for found in ranked]
