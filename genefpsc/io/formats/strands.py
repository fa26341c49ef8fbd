"""STAR counts each gene in three ways. One of them must serve all samples of a study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...common.text import some
from .._found import Found, chosen_note
from .._names import warn

STRANDS = ["unstranded", "stranded_first", "stranded_second"]  # STAR's columns, as the GDC calls them
_ONE_STRAND = 0.8  # the share of the reads on one strand, from which a study counts as stranded
_BOTH_STRANDS = 0.6  # a library with less on that strand was made in another way


@dataclass(kw_only=True)
class Stranded(Found):
    """A sample whose column is still to be chosen."""

    strands: np.ndarray  # genes x STRANDS
    measures: list[str]


def choose_strand(samples: Mapping[str, object]) -> None:
    """For those that are `Stranded`, by name, once they have their genes in columns."""
    stranded = {name: found for name, found in samples.items() if isinstance(found, Stranded)}
    if not stranded:
        return
    reads = np.array([np.nansum(found.strands[:, 1:], axis=0, dtype=float) for found in stranded.values()])
    filled = reads.any(axis=1)
    names, shares = np.array(list(stranded))[filled], reads[filled] / reads[filled].sum(axis=1, keepdims=True)
    usual = np.median(shares, axis=0) if filled.any() else np.full(2, 0.5)
    strand = int(np.argmax(usual))
    column = strand + 1 if usual[strand] > _ONE_STRAND else 0
    reason = f"{usual[strand]:.0%} of a typical library's reads lie on one strand."
    for own in shares.T:
        if (one := own > _ONE_STRAND).any() and (other := own < _BOTH_STRANDS).any():
            column, reason = 0, "The libraries were not all made alike."
            warn(
                f"The libraries differ in their strands: {some(names[one].tolist(), 3)} against "
                f"{some(names[other].tolist(), 3)}. The unstranded counts were read for all, so that they "
                "can be compared. The kind of library may still act as a batch."
            )
            break
    for found in stranded.values():
        found.values = found.strands[:, [column]].T
        found.notes += [chosen_note("measure", STRANDS[column], found.measures), reason]
