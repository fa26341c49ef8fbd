"""Gene sets in the GMT format: a line for each, with its name, a description and its genes."""

from __future__ import annotations

import os

import pandas as pd

from ...common.lines import open_text, split_line
from .._names import unique_names


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    """Each set's distinct genes in the file's order. Sets that share a name are numbered."""
    source, lines = open_text(path)
    names, members = [], []
    for number, line in lines:
        if not line.strip() or (line.startswith("#") and line.strip().count("\t") < 2):
            continue
        fields = split_line(line, "\t") if line.count('"') % 2 == 0 else line.split("\t")
        if len(fields) < 2 or not fields[0]:
            raise source.error(
                number, "a GMT line holds a set's name, a description and genes, parted by tabs."
            )
        names.append(fields[0])
        members.append(list(dict.fromkeys(filter(None, map(str.strip, fields[2:])))))
    if not any(members):
        raise ValueError(f"{source.name} holds no gene sets. Genes start in the third field of a GMT line.")
    return dict(zip(unique_names(pd.Index(names), "gene set", source.name), members, strict=True))
