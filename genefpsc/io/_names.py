"""Checks on the names of samples and genes."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable

import pandas as pd

from ..common.text import counted, some

_MONTH = r"(jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez|dic)[a-zé]{0,6}\.?"
_DATE = re.compile(
    rf"\d\d?[-/. ] ?{_MONTH}([-/. ]\d{{2,4}})?|(mar|sep|sept|oct|nov|dec|feb|apr)[-/ ]\d\d"
    r"|\d{4}-\d\d-\d\d([ T][\d:]+)?|\d\d?[/.]\d\d?[/.](\d\d|\d{4})|\d\.\d+E\+\d\d",
    re.IGNORECASE,
)
_DAY_NUMBER = re.compile(r"(3[6-9]|4\d)\d{3}")  # how spreadsheets count the days from 1998 to 2036


def warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=3)


def numbered(names: Iterable[str]) -> list[str]:
    """Repeats get -1, -2, ..., as in anndata, and never a name that is taken."""
    result = list(names)
    taken, last = set(result), dict[str, int]()
    for position, name in enumerate(result):
        if name not in last:
            last[name] = 0
            continue
        while result[position] in taken:
            last[name] += 1
            result[position] = f"{name}-{last[name]}"
        taken.add(result[position])
    return result


def unique_names(names: pd.Index, noun: str, source: str) -> pd.Index:
    if blank := int((names == "").sum()):
        warn(f"{source}: 'unnamed' stands in for {counted(blank, f'empty {noun} name')}.")
        names = names.where(names != "", "unnamed")
    if names.is_unique:
        return names
    repeated = names[names.duplicated()].unique()
    warn(f"{source}: duplicate {noun} names were made unique with -1, -2, ...: {some(repeated)}.")
    return pd.Index(numbered(names), name=names.name)


def report_dates(genes: Iterable[object], source: str) -> None:
    names = [name for name in genes if isinstance(name, str)]
    dates = [name for name in names if _DATE.fullmatch(name)]
    if len(dates) > 20 and len(dates) == len(names):  # the columns are days
        return
    numbers = [name for name in names if name.isdigit()]
    if len(numbers) <= len(names) / 4 and all(map(_DAY_NUMBER.fullmatch, numbers)):
        dates += numbers
    if dates:
        warn(
            f"{source}: a spreadsheet seems to have turned {counted(len(dates), 'gene symbol')} into dates "
            f"or numbers, as it does with MARCH1 and SEPT2: {some(dates)}. They are kept as they stand; "
            "restore them from the original file."
        )
