"""What the exports of MaxQuant, FragPipe, DIA-NN and Spectronaut mean by a zero, a prefix and a flag."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...common.text import counted, some
from .._found import Found
from .figures import words

_EXPORT = re.compile(
    r"(?i)lfq.intensity|reporter.intensity|\b(pg|eg)\.[a-z]|majority.protein|razor|protein.probability"
    r"|max.?pep.?prob|first.protein.description|^protein.groups?$|^(unique.)?peptides$|^intensity\W|\Wintensity$"
)
_PROTEIN_IDS = re.compile(r"(pg |leading |majority |razor )*proteins?( (i ?ds?|groups?|accessions))?")
_NO_REAL_PROTEIN = r"^(?:REV_|rev_|DECOY_)|(?:^|[;|])(?:CON__|contam_|Cont_|cRAP-)"
FLAGS = {"reverse", "decoy", "potential contaminant", "contaminant", "only identified by site"}
_LARGEST_LOGARITHM = 100


def tidy_export(found: Found, headings: Sequence[str]) -> None:
    if any(map(_EXPORT.search, headings)) and any(_PROTEIN_IDS.fullmatch(words(name)) for name in headings):
        _drop_decoys_and_contaminants(found)
        _count_flags(found)
        _zeros_to_missing(found)


def _drop_decoys_and_contaminants(found: Found) -> None:
    unreal = np.array(found.rows.index.str.contains(_NO_REAL_PROTEIN), bool)
    for name, column in found.rows.items():
        if _PROTEIN_IDS.fullmatch(words(str(name))):
            unreal |= column.astype(str).str.contains(_NO_REAL_PROTEIN, na=False).to_numpy(bool)
    if unreal.any() and not unreal.all():
        found.notes.append(
            f"Left out {counted(unreal.sum(), 'row')} of decoys and contaminants: "
            f"{some(found.rows.index[unreal], 3)}."
        )
        found.values, found.rows = found.values[~unreal], found.rows[~unreal]


def _count_flags(found: Found) -> None:
    for name, column in found.rows.items():
        if words(str(name)) in FLAGS and (flagged := column.isin(["+"]).sum()):
            found.notes.append(f"Kept {counted(flagged, 'row')} with a '+' in {name!r}.")


def _zeros_to_missing(found: Found) -> None:
    """Among counts and logarithms, zero is a value."""
    if any("count" in words(heading).split() for heading in found.columns.index):
        return
    zeros = found.values == 0
    if zeros.any() and (found.values > _LARGEST_LOGARITHM).any() and not (found.values < 0).any():
        found.values = np.where(zeros, np.nan, found.values)
        found.notes.append(f"Took {counted(zeros.sum(), 'zero')} for missing: they mean 'not quantified'.")
