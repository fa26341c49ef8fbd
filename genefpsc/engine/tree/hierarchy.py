"""The tree of types, shaped by the neighbour graph and by the distinct groups that the search found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...kernels.bitsets import pack
from ..finding import Finding
from ..gap.subjects import are_individuals
from ..parameters import Partition
from ..sample.draw import Sample
from ..search.redundancy import likeness, repeats
from ..settings import Settings
from .graph import link_neighbors
from .grow import Grower, Grown
from .residual import explain_everything, rest_is_a_group, with_own_samples
from .space import Space, make_space
from .states import cross, find_states


class Hierarchy(NamedTuple):
    space: Space
    grown: Grown
    links: sp.csr_matrix
    has_continuum: bool  # whether genes vary together beyond the patterns and the distinct clusters


def partition(
    sample: Sample,
    grower: Grower,
    patterns: Sequence[Finding],
    programmes: Sequence[Finding],
    rare: Sequence[Finding],
    settings: Settings,
) -> Hierarchy:
    work, limits, min_size = sample.work, settings.parameters.partition, settings.min_cluster_size
    space, n_rows = grower.space, sample.matrix.shape[0]
    groups = [pattern for pattern in patterns if pattern.log_p_group < space.test.log_alpha]
    if space.embedding.from_users is not None:  # no pattern overrules it, but it shows no rare group
        grown = _backed_by(groups, grower.grow(rare) if rare else grower.plain, settings)
        kept = _default_splits(grown, rare, space, n_rows, limits)
        return Hierarchy(space, grown._replace(tree=replace(grown.tree, default=kept)), grower.links, True)
    # Enough slices of a gradient would explain it too, so only patterns with a clear border count.
    sharp = settings.parameters.selection.sharp
    bordered = [own.members for own in patterns if own.is_distinct or own.is_tight or own.separation >= sharp]
    sets = [*bordered, *(found.members for found in rare)]
    if 2 * len(groups) >= len(patterns) and explain_everything(work, sets, settings.options.seed):
        anchors = with_own_samples(patterns, rare, min_size)
        grown = grower.grow(anchors, not rest_is_a_group(work, anchors, min_size))
        if anchors or work.n_samples >= limits.handful:
            return Hierarchy(space, grown, grower.links, False)

    grown = grower.plain
    if states := find_states([*groups, *programmes], grown.distinct_sets(), space, grower.links):
        space = make_space(sample, space.embedding, states)
        grower = Grower(space, link_neighbors(space.points, limits, work.n_jobs), settings)
        grown = grower.plain
    # A handful of samples cannot show a gap, and their best pattern says more than their graph.
    clear = [group for group in groups if group.log_p_group < np.log(limits.clear_p)]
    clear = clear or list(groups or patterns)[: work.n_samples < limits.handful]
    missed = _missed_types(clear, grown, states, settings)
    if anchors := with_own_samples(missed, rare, min_size):
        grown = grower.grow(anchors)
    grown = _backed_by(groups, grown, settings)
    sets = [*grown.distinct_clusters(), *bordered]
    has_continuum = not (grown.tree.backed.any() and explain_everything(work, sets, settings.options.seed))
    kept = _default_splits(grown, rare, space, n_rows, limits) if has_continuum else grown.tree.backed
    return Hierarchy(
        space, grown._replace(tree=replace(grown.tree, default=kept)), grower.links, has_continuum
    )


def _missed_types(
    groups: list[Finding], grown: Grown, states: list[Finding], settings: Settings
) -> list[Finding]:
    """The strongest group and small, sure types, unless the clusters add up to them or cross them."""
    limits, alike = settings.parameters.partition, settings.parameters.selection.likeness
    clusters, types = grown.distinct_clusters(), grown.distinct_sets()
    missed, strongest = [], min([*grown.tree.log_p, *(group.log_p_group for group in groups)], default=0.0)
    for group in sorted(groups, key=lambda group: group.log_p_group):
        own = group.members
        is_sure = own.mean() <= limits.small_share and group.log_p_group < np.log(limits.decisive_p)
        if group.log_p_group > strongest and not (is_sure and len(group.rule.genes) >= limits.few_markers):
            continue
        nearest = clusters[(clusters & own).sum(axis=1) > clusters.sum(axis=1) / 2].any(axis=0)
        # A type within one state is only half of a type.
        is_whole = all(cross(own[None], state.members[None], limits.crossing).all() for state in states)
        is_new = not repeats(group, pack(nearest[None]), alike)
        if is_whole and is_new and not cross(own[None], types, limits.crossing).any():
            missed.append(group)
            types = np.vstack([types, own])
    return missed


def _backed_by(groups: list[Finding], grown: Grown, settings: Settings) -> Grown:
    """A split that sets a distinct pattern's samples apart has the pattern's evidence too."""
    tree, log_p = grown.tree, grown.tree.log_p.copy()
    apart = pack(grown.members()[tree.children[:, 1]])
    for group in groups if len(apart) else ():
        alike = likeness(pack(group.members[None]), apart, len(group.members), mirror=False)[0] * tree.usable
        if alike[best := alike.argmax()] >= settings.parameters.selection.same:
            log_p[best] = min(log_p[best], group.log_p_group)
    return grown._replace(tree=replace(tree, log_p=log_p, backed=tree.backed | (log_p < tree.log_p)))


def _default_splits(
    grown: Grown, rare: Sequence[Finding], space: Space, n_rows: int, limits: Partition
) -> np.ndarray:
    """The thin splits and those with the clearest gaps. A continuum is also cut where that explains much."""
    tree, members = grown.tree, grown.members()
    n = members.shape[1]
    thin = tree.usable & (tree.thickness() < thin_cut(n, limits))
    for state in space.states:  # what integration leaves of a state is no type
        shares = (members & state.members).sum(axis=1) / np.maximum(members.sum(axis=1), 1)
        thin &= tree.backed | (np.ptp(shares[tree.children], axis=1) < limits.state_mixing)
    fewest = space.test.limits.fewest_subjects
    thin &= ~np.array(
        [are_individuals(space.test.subjects, own, fewest) for own in members[tree.children[:, 1]]], bool
    )
    # A handful of cells within a type are as often doublets as a type of their own.
    sizes = members[tree.children[:, 1]].sum(axis=1) * n_rows / n  # in the whole matrix
    is_large = sizes >= min(limits.label_size, round(np.sqrt(n) / 2))
    decisive = is_large & (tree.default | (tree.log_p < np.log(limits.decisive_p)))
    strongest = (tree.backed | tree.default) & (tree.log_p == tree.log_p.min(initial=0))
    kept = thin | decisive | strongest | np.isin(tree.children[:, 1], grown.anchor_nodes[: len(rare)])
    # A weak gap comes and goes with a few samples, and must not decide whether the rest is divided.
    if not (kept & (tree.log_p < np.log(limits.clear_p))).any():
        for split, share in replace(tree, default=kept).by_gain():
            if kept.any() and not kept[split] and share < limits.least_share:
                break
            kept[split] = True
    return np.asarray(kept)


def thin_cut(n_samples: int, limits: Partition) -> float:
    """The normalised cut below which two sets get a label each.

    Among many samples, neighbourhoods are narrow and every cut looks thin.
    """
    ends = np.array([1, 1.5]) * limits.small_cohort
    max_cut = np.interp(n_samples, ends, [limits.small_max_cut, limits.max_cut])
    return float(max_cut * min(1, limits.max_neighbors / (limits.neighbors * np.sqrt(n_samples))))
