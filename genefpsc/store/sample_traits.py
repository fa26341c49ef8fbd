"""Reads the columns of `obs` as sample traits: their type, and which are worth a look by default."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.text import some
from . import slots

if TYPE_CHECKING:
    from anndata import AnnData

MOST_LEVELS = 100

_BATCH_WORDS = frozenset(
    {
        "batch",
        "plate",
        "lane",
        "flowcell",
        "chip",
        "slide",
        "run",
        "chemistry",
        "platform",
        "sequencer",
        "scan",
    }
)
_DEPTH = re.compile(
    r"(log\w*?_)?(total_?(counts|reads|umis?|features)|n_?(counts?|reads|umis?|genes?|features?)"
    r"(_by_counts|_rna|_sct)?|lib(rary)?_?size|(seq\w*_|read_)?depth|size_?factors?|genes_detected"
    r"|(mapped_)?reads|sum|detected)"
)


def technical_kind(name: str) -> str:
    """Gives "batch" or "depth" for the names under which the usual pipelines keep those."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    if _DEPTH.fullmatch("_".join(re.findall(r"[a-z0-9]+", spaced.lower()))):
        return "depth"
    return "batch" if _BATCH_WORDS.intersection(re.findall(r"[a-z]+", spaced.lower())) else ""


def as_names(names: str | Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(() if names is None else names))


def column(adata: AnnData, name: str) -> pd.Series:
    if name not in adata.obs.columns:
        raise KeyError(f"adata.obs has no column {name!r}. It has: {some(adata.obs.columns, 12) or 'none'}.")
    return slots.column(adata, name)


def read_trait(adata: AnnData, name: str) -> pd.Series:
    """A float series, or a categorical of the strings that occur. Blanks and infinities are missing."""
    values = column(adata, name)
    if values.dtype.kind in "mM":
        if technical_kind(str(name)) == "batch":
            return _categorical(values)
        return (values - values.min()) / pd.Timedelta(days=1)
    if values.dtype.kind in "iuf" or (values.dtype == object and values.infer_objects().dtype.kind in "iuf"):
        numbers = _numbers(values)
        numbered_batch = technical_kind(str(name)) == "batch" and (numbers.dropna() % 1 == 0).all()
        return _categorical(numbers) if numbered_batch or numbers.nunique() <= 2 else numbers
    levels = _categorical(values)
    if looks_like_names(levels):
        numbers = _numbers(pd.to_numeric(levels.astype(object), errors="coerce"))
        if numbers.count() == levels.count():  # numbers that were read as text
            return numbers
    return levels


def read_levels(adata: AnnData, name: str) -> pd.Series:
    """As a categorical of strings, also where the classes are numbered."""
    return _categorical(column(adata, name))


def _numbers(values: pd.Series) -> pd.Series:
    numbers = pd.Series(values.to_numpy(dtype=float, na_value=np.nan), values.index, name=values.name)
    return numbers.where(np.isfinite(numbers))


def _categorical(values: pd.Series) -> pd.Series:
    coded = values.astype("category").cat.remove_unused_categories()
    texts = [f"{level:.15g}" if isinstance(level, float) else str(level) for level in coded.cat.categories]
    levels = pd.Index([text for text in dict.fromkeys(texts) if text.strip()], dtype=object)
    codes = np.append(levels.get_indexer(texts), -1)[coded.cat.codes.to_numpy()]
    return pd.Series(pd.Categorical.from_codes(codes, levels), values.index, name=values.name)


def is_categorical(trait: pd.Series) -> bool:
    return isinstance(trait.dtype, pd.CategoricalDtype)


def looks_like_names(trait: pd.Series) -> bool:
    """Whether most samples have a level to themselves, as with identifiers and free text."""
    return is_categorical(trait) and len(trait.cat.categories) > max(2, trait.count() / 2)


def default_traits(adata: AnnData) -> dict[str, pd.Series]:
    """Every column that varies, but for identifiers and this package's own results."""
    results = {key for key in adata.uns if slots.has_result(adata, key)}
    traits = {}
    for name in adata.obs.columns:
        if str(name).removesuffix("_confidence").removesuffix("_cut") in results:
            continue
        try:
            trait = read_trait(adata, name)
        except TypeError:  # a column of lists or other unhashable things
            continue
        distinct = trait.nunique()
        crowded = is_categorical(trait) and distinct > MOST_LEVELS and not technical_kind(str(name))
        if distinct > 1 and not crowded and not looks_like_names(trait):
            traits[name] = trait
    return traits


def read_survival(adata: AnnData, survival: tuple[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Times, NaN where the time or the event is missing, and whether each ended in the event."""
    if isinstance(survival, str) or len(survival) != 2:
        raise ValueError("survival takes two columns of adata.obs, the time and the event: ('days', 'died').")
    time, event = (_survival_numbers(adata, name) for name in survival)
    if (time < 0).any():
        raise ValueError(f"The survival times in adata.obs[{survival[0]!r}] must not be negative.")
    if odd := sorted(set(event[~np.isnan(event)].tolist()) - {0, 1}):
        raise ValueError(
            f"adata.obs[{survival[1]!r}] must be 1 or True for an event and 0 or False for a censored "
            f"sample, but it holds {some(f'{value:g}' for value in odd)}. survival is (time, event)."
        )
    return np.where(np.isnan(event), np.nan, time), event == 1


def _survival_numbers(adata: AnnData, name: str) -> np.ndarray:
    values = column(adata, name)
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    texts = _categorical(values).astype(object)
    spelled = texts.map({"True": 1, "TRUE": 1, "False": 0, "FALSE": 0}.get)
    numbers = _numbers(pd.to_numeric(texts, errors="coerce").astype(float).fillna(spelled.astype(float)))
    if len(words := texts[numbers.isna() & texts.notna()].unique()):
        raise ValueError(
            f"adata.obs[{name!r}] holds {some(words)}, but survival needs numbers: a time, and 1 or True "
            "for an event against 0 or False for a censored sample."
        )
    return numbers.to_numpy()
