"""GSEA's and GenePattern's class files. They hold no names, and follow the order of the samples."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.lines import WHITESPACE, Line, Source, open_text, split_line
from ...common.text import some
from .._names import warn
from ..table.numbers import BadCell, NumberReader


def is_cls(path: Path) -> bool:
    return ".cls" in [suffix.lower() for suffix in path.suffixes[-2:]]


def read_cls(path: Path, n_samples: int) -> pd.DataFrame:
    """The column `label`, or a column for each phenotype of a numeric file."""
    source, stream = open_text(path)
    lines = [(number, line.strip()) for number, line in stream if line.strip()]
    numeric = bool(lines) and re.fullmatch(r"#\s*numeric", lines[0][1], re.IGNORECASE)
    traits = _profiles(lines[1:], source) if numeric else {"label": _classes(lines, source)}
    for values in traits.values():
        if len(values) != n_samples:
            raise ValueError(
                f"{source.name} describes {len(values):,} samples, but the data has {n_samples:,}. "
                "A .cls file holds one label for each sample, in their order."
            )
    return pd.DataFrame(traits)


def _words(line: str, count: int) -> list[str]:
    """Names may hold blanks where tabs part them."""
    by_tabs = list(filter(None, split_line(line, "\t")))
    return by_tabs if len(by_tabs) == count else split_line(line, WHITESPACE)


def _classes(lines: list[Line], source: Source) -> pd.Categorical:
    counts = re.fullmatch(r"(\d+)\s+(\d+)(\s+1)?", lines[0][1]) if lines else None
    if counts is None or len(lines) < 3 or not lines[1][1].startswith("#"):
        raise source.error(
            lines[0][0] if lines else 1,
            "a .cls file has three lines: 'SAMPLES CLASSES 1', then '#' and the classes' names, then the "
            "labels.",
        )
    n_samples, n_classes = int(counts[1]), int(counts[2])
    names = _words(lines[1][1][1:], n_classes)
    labels = _words("\t".join(line for _, line in lines[2:]), n_samples)
    if len(set(names)) != n_classes or len(names) != n_classes:
        raise source.error(lines[1][0], f"{n_classes} classes are announced, but it names {some(names)}.")
    if len(labels) != n_samples:
        raise source.error(lines[-1][0], f"{n_samples:,} labels are announced, but it holds {len(labels):,}.")
    seen = list(dict.fromkeys(labels))
    numbers = [str(number) for number in range(n_classes)]
    if set(seen) <= set(names):
        order = names
    elif set(seen) <= set(numbers):
        order = numbers
        if seen != numbers[: len(seen)]:
            warn(
                f"{source.name}: label 0 is read as the class {names[0]!r}, as GenePattern reads it. GSEA "
                f"would give that name to the label that comes first, {seen[0]}. Write the names as labels "
                "to leave no doubt."
            )
    elif len(seen) == n_classes and all(
        names.index(label) == n for n, label in enumerate(seen) if label in names
    ):
        order = seen
    else:
        raise source.error(lines[2][0], f"the labels {some(seen)} do not fit the classes {some(names)}.")
    return pd.Categorical.from_codes([order.index(label) for label in labels], names)


def _profiles(lines: list[Line], source: Source) -> dict[str, np.ndarray]:
    if not lines or len(lines) % 2 or not all(line.startswith("#") for _, line in lines[::2]):
        raise ValueError(
            f"{source.name}: in a numeric .cls file, a line of values follows each line '#name'."
        )
    profiles = {}
    for (_, name), (number, line) in zip(lines[::2], lines[1::2], strict=True):
        cells = line.split()
        try:
            profiles[name[1:].strip()] = NumberReader(WHITESPACE, lenient=True).read(
                "\n".join(cells), len(cells)
            )
        except BadCell as bad:
            raise source.error(number, bad.problem) from None
    return profiles
