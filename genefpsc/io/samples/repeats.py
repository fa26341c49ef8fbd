"""Sample sheets with several rows for a sample: one for each lane, file or treatment."""

from __future__ import annotations

import re

import pandas as pd

from ...common.text import counted, some
from .._names import warn
from ..table.figures import words

_OF_A_RUN = re.compile(r"\b(lanes?|fastq|fq|run|flow ?cell|fcid|file(name)?|unit|read|r|fraction) ?\d?\b")


def one_row_each(
    traits: pd.DataFrame, keys: pd.Index, shortened: bool, source: str
) -> tuple[pd.DataFrame, list[str]]:
    """The traits on which a sample's rows agree, by key, and what there is to say of the others.

    The index of `traits` holds the line numbers. `shortened` keys stand for rows with distinct names.
    """
    if keys.is_unique:
        return traits.set_axis(keys), []
    if not traits.shape[1]:
        return pd.DataFrame(index=keys.unique()), []
    by_sample = traits.set_axis(keys).groupby(level=0, sort=False)
    merged, differ = by_sample.first(), by_sample.nunique() > 1
    differ = differ.loc[:, differ.any()]
    if differ.empty:
        return merged, []
    of_runs = [name for name in differ if _OF_A_RUN.search(words(name)) or _tells_rows_apart(traits[name])]
    affected = differ.index[differ.any(axis=1)]
    if not (of_runs or shortened or len(affected) >= max(2, len(merged) / 2)):
        first, second = traits[keys == affected[0]].drop_duplicates().index[:2]
        raise ValueError(
            f"{source}, lines {first} and {second}: the sample {affected[0]!r} has duplicate rows that "
            f"differ in {some(differ.columns[differ.loc[affected[0]]])}. Keep one, or tell them apart by a "
            "column 'lane'."
        )
    left_out = [name for name in differ if _OF_A_RUN.search(words(name)) or differ[name].mean() >= 0.5]
    for name in differ.columns.difference(left_out, sort=False):
        warn(
            f"{source}: {name!r} is left missing for {counted(differ[name].sum(), 'sample')} whose rows "
            f"disagree on it: {some(differ.index[differ[name]])}."
        )
        merged[name] = merged[name].mask(differ[name])
    remark = f"Left out the columns that differ between the rows of a sample: {some(left_out, 12)}."
    return merged.drop(columns=left_out), [remark] if left_out else []


def _tells_rows_apart(column: pd.Series) -> bool:
    """As the names of files do. Measurements are distinct by chance."""
    return column.dtype.kind == "O" and len(column) > 4 and column.is_unique
