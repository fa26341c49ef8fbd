"""Reads the columns of `obs` as sample traits: their type, and which are worth a look by default."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.text import is_not_recorded, some
from . import slots
from .screening import EMPTY

if TYPE_CHECKING:
    from anndata import AnnData

MOST_LEVELS = 100
SOURCE = "source"  # the file that each sample was merged from
_OUR_ENDINGS = r"(_cut|_unfamiliar|(_.+)?_confidence)?"  # of the columns that follow from a result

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

# Survival statuses, without their case, blanks and punctuation.
_EVENT = re.compile(
    r"dead|deceased|died|death|expired|event|deadwith(tumou?r|disease)|(dead|died)ofdisease"
    r"|recurred(progressed)?|recurrence|progressed|progression|relapsed?"
)
_NO_EVENT = re.compile(
    r"alive|living|censor(ed)?|lost(tofollowup)?|alive(with(tumou?r|disease)|tumou?rfree)"
    r"|(disease|progression|recurrence|relapse|event)free"
    r"|not?(event|recurred|recurrence|progress(ed|ion)|relapsed?)"
)
_YES_OR_NO = dict.fromkeys(["yes", "y", "true", "t"], 1.0) | dict.fromkeys(["no", "n", "false", "f"], 0.0)
_UNKNOWN = frozenset(["na", "n/a", "#n/a", "<na>", "nan", "null", "unknown"])
_ASKS_THE_OPPOSITE = re.compile(r"alive|living|survived|survivor|censor", re.IGNORECASE)
_PLAIN_CODING = "1 or True for an event and 0 or False for a censored sample"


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
    gaps = [level for level in levels.cat.categories if is_not_recorded(level)]
    levels = levels.cat.remove_categories(gaps)
    if looks_like_names(levels):
        numbers = _numbers(pd.to_numeric(levels.astype(object), errors="coerce"))
        if numbers.count() == levels.count():  # numbers that were read as text
            return numbers
    return levels


def read_levels(adata: AnnData, name: str) -> pd.Series:
    """As a categorical of strings, also where the classes are numbered."""
    return _categorical(column(adata, name))


def read_groups(adata: AnnData, name: str, argument: str) -> pd.Series:
    """The same for a column that a user has named as groups to compare."""
    if not isinstance(name, str):
        raise TypeError(f"{argument} must be the name of one column of obs, not {name!r:.60}.")
    groups = read_levels(adata, name)
    groups = groups.cat.remove_categories(list(filter(is_not_recorded, groups.cat.categories)))
    is_measured = column(adata, name).dtype.kind == "f" and len(groups.cat.categories) > MOST_LEVELS
    if is_measured or looks_like_names(groups):
        raise ValueError(
            f"{argument}={name!r} has {len(groups.cat.categories):,} values in {groups.count():,} samples, "
            "so it names no groups. Sort a measurement into a few classes first, as pandas.qcut does."
        )
    return groups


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
        if name == EMPTY or any(re.fullmatch(re.escape(key) + _OUR_ENDINGS, str(name)) for key in results):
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
    time, event = _times(adata, survival[0]), _events(adata, survival[1])
    return np.where(np.isnan(event), np.nan, time), event == 1


def _recorded_texts(values: pd.Series) -> pd.Series:
    texts = _categorical(values)
    levels = {level: level.strip().lower() for level in texts.cat.categories}
    return texts.cat.remove_categories(
        [level for level, text in levels.items() if text in _UNKNOWN or is_not_recorded(text)]
    )


def _times(adata: AnnData, name: str) -> np.ndarray:
    values = column(adata, name)
    texts = _recorded_texts(values / pd.Timedelta(days=1) if values.dtype.kind == "m" else values)
    times = pd.to_numeric(texts.astype(object), errors="coerce")
    if len(words := texts[times.isna() & texts.notna()].unique()):
        raise ValueError(
            f"adata.obs[{name!r}] holds {some(words)}, but survival needs numbers as times. "
            f"It takes the time first, and then the status, such as {_PLAIN_CODING}."
        )
    if (times < 0).any():
        raise ValueError(
            f"The survival times in adata.obs[{name!r}] must not be negative, as they are for "
            f"{some(times.index[times < 0])}. Correct them, or make them missing."
        )
    return _numbers(times).to_numpy()


def _events(adata: AnnData, name: str) -> np.ndarray:
    """1 for an event, 0 for a censored sample, and NaN where the status is missing."""
    statuses = _recorded_texts(column(adata, name))
    meanings = {status: _decode_status(status) for status in statuses.cat.categories}
    if unclear := [status for status, meaning in meanings.items() if meaning is None]:
        hint = (
            "Codes 1 and 2 are ambiguous: R takes 2 for the event, and other programs 1."
            if set(meanings) == {"1", "2"}
            else "survival is (time, event), and its event needs numbers or words that leave no doubt, such "
            "as Dead/Alive, yes/no or 1:DECEASED/0:LIVING."
        )
        raise ValueError(
            f"adata.obs[{name!r}] holds {some(unclear)}, which may or may not mean an event. {hint} "
            f"Recode it as {_PLAIN_CODING}."
        )
    answers = [status for status in meanings if status.strip().lower() in {*_YES_OR_NO, "0", "1"}]
    if answers and _ASKS_THE_OPPOSITE.search(str(name)):
        doubt = f"adata.obs[{name!r}] is ambiguous: by its name, {some(answers)} may say who had no event."
        if not set(answers) <= {"0", "1", "True", "False", "TRUE", "FALSE"}:
            raise ValueError(f"{doubt} Recode it as {_PLAIN_CODING}.")
        warnings.warn(
            f"{doubt} 1 or True was taken for the event; if that is wrong, swap them.", stacklevel=2
        )
    return np.array([*meanings.values(), np.nan], float)[statuses.cat.codes.to_numpy()]


def _decode_status(status: str) -> float | None:
    """None where it is unknown, or where its code and its word disagree, as in "0:DECEASED"."""
    coded = re.fullmatch(r"\s*(\d+)(?:\.0*)?\s*(?:[:=](.*))?", status)
    word = re.sub(r"[\W_]", "", (coded[2] or "") if coded else status).lower()
    said = 1.0 if _EVENT.fullmatch(word) else 0.0 if _NO_EVENT.fullmatch(word) else _YES_OR_NO.get(word)
    if not coded:
        return said
    code = float(coded[1])
    return code if code in (0, 1) and said in (None, code) else None
