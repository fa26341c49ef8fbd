"""`subject_key`: which samples come from one person or animal."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.text import counted, some
from . import sample_traits, slots

if TYPE_CHECKING:
    from anndata import AnnData

_PERSON = r"subj(ect)?|donor|patient|pat|pt|ind(iv|ividual)?|participant|person|volunteer|case|mouse|animal"
_SPECIMEN = r"sample|specimen|biopsy|origident"  # in single cells, these stand in for the person
_NAMED = r"(bcr|characteristics)?({})s?(submitter)?(id|identifier|name|no|nr|num|number|(bar)?code)?(ch)?"
_OTHER_NUMBERED = re.compile(
    r"clust|leiden|louvain|type|class|label|group|state|stage|grade|layer|time|hour|day|week|month|year|visit"
    r"|age|dose|passage",
    re.IGNORECASE,
)
_FEWEST_NUMBERED = 6  # levels such as P01 and P02, from which they are taken for people whatever the name


def read_subjects(adata: AnnData, subject_key: str, rows: np.ndarray | None = None) -> np.ndarray:
    """The subject of each sample, or of those in `rows` (positions or a mask), numbered from 0."""
    if not isinstance(subject_key, str):
        raise TypeError(f"subject_key must be the name of one column of obs, not {subject_key!r:.60}.")
    names = sample_traits.read_levels(adata, subject_key)
    names = names if rows is None else names.iloc[rows]
    if len(missing := names.index[names.isna()]):
        raise ValueError(
            f"obs[{subject_key!r}] gives no subject for {counted(len(missing), 'sample')}: {some(missing)}. "
            "Fill them in, or leave those samples out."
        )
    return np.asarray(pd.factorize(names)[0], np.int64)


def inherited_subject_key(adata: AnnData, key: str, subject_key: str | None = None) -> str | None:
    """The one given, or else the stored result's. "" asks for none."""
    if subject_key is not None or not slots.has_result(adata, key):
        return None if isinstance(subject_key, str) and not subject_key else subject_key
    stored = slots.entry(adata, key, "params").get("subject_key")
    if stored and stored not in adata.obs.columns:
        raise KeyError(
            f"The result {key!r} was made with subject_key={stored!r}, but obs has no such column. Name the "
            'subjects with subject_key, or pass subject_key="" if every sample is from another subject.'
        )
    return str(stored) if stored else None


def likely_subjects(adata: AnnData) -> list[str]:
    """The columns of `obs` that seem to name subjects with several samples, the likeliest first."""
    ranked = []
    for name in adata.obs.columns:
        try:
            values = sample_traits.read_levels(adata, name) if _may_name(adata, name) else None
        except TypeError:  # a column of lists or other unhashable things
            continue
        if values is not None and 1 < len(levels := values.cat.categories) <= 0.9 * values.count():
            signs = [_is_named(name, _PERSON), _is_named(name, _SPECIMEN), _are_numbered(str(name), levels)]
            if any(signs):
                ranked.append((signs.index(True), name))
    return [name for _, name in sorted(ranked, key=lambda pair: pair[0])]


def _may_name(adata: AnnData, name: str) -> bool:
    """Spares a column of measurements from being read as text."""
    return slots.column(adata, name).dtype.kind != "f" or _is_named(name, f"{_PERSON}|{_SPECIMEN}")


def _is_named(name: str, words: str) -> bool:
    return re.fullmatch(_NAMED.format(words), re.sub("[^a-z]", "", str(name).lower())) is not None


def _are_numbered(name: str, levels: pd.Index) -> bool:
    """Whether the levels are a few stems with numbers, as in ctrl_1, ctrl_2 and AD_1."""
    stems = levels.str.replace(r"\d+", "#", regex=True).unique()
    return (
        len(levels) >= max(_FEWEST_NUMBERED, 3 * len(stems))
        and all("#" in stem and re.match("[A-Za-z]", stem) for stem in stems)
        and not _OTHER_NUMBERED.search(" ".join([name, *stems]))
        and not sample_traits.technical_kind(name)
    )
