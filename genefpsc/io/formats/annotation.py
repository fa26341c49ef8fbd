"""Gene annotations: a GTF or GFF3 file, or a table with a column of IDs and one of symbols."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import closing
from itertools import islice
from urllib.parse import unquote

import pandas as pd

from ...common.lines import Line, existing_file, open_text
from ..samples.sheet import read_sheet
from ..table.xlsx import is_workbook

_FEATURE = re.compile(r'[^\t]+\t[^\t]*\t[^\t]+\t\d+\t\d+\t[^\t]*\t[-+.?]\t[^\t]*\t"?\s*\w+[ =]')
_ATTRIBUTE = re.compile(r'(\w+)[ =]+(?:"+([^"]*)"+|([^;]*))')
_ENTREZ = re.compile(r"GeneID:(\d+)")
_LINES_TO_JUDGE = 5000  # a GFF3 file opens with a comment for each scaffold
_COLUMNS = ["gene_id", "transcript_id", "entrez_id", "gene_symbols", "chromosome"]


def read_annotation(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Every cell as text. In a table without a header, the first row stands as one."""
    file = existing_file(path)
    if not is_workbook(file):
        with closing(open_text(file)[1]) as lines:  # type: ignore[type-var]
            is_gtf = any(_FEATURE.match(line) for _, line in islice(lines, _LINES_TO_JUDGE))
        if is_gtf:
            return _read_features(open_text(file)[1])
    try:
        return read_sheet(file).reset_index(drop=True)
    except ValueError as error:
        if "sample sheet" not in str(error):
            raise
        raise ValueError(f"{file} is neither a GTF file nor a table with a row for each gene.") from None


def _read_features(lines: Iterable[Line]) -> pd.DataFrame:
    rows: dict[tuple[str, ...], None] = {}
    has_genes = False
    for _, line in lines:
        fields = line.split("\t")
        if len(fields) < 9 or line.startswith("#"):
            continue
        is_gene = fields[2].endswith("gene")
        has_genes |= is_gene
        # Exons and the like are nine lines in ten, and say nothing new where genes have lines of their own.
        if has_genes and not is_gene and fields[2] != "transcript":
            continue
        said = {name: quoted or unquote(bare.strip()) for name, quoted, bare in _ATTRIBUTE.findall(fields[8])}
        own_id, own_name = (said.get(name, "") if is_gene else "" for name in ("ID", "Name"))
        entrez = _ENTREZ.search(fields[8])
        row = (
            said.get("gene_id") or re.sub("^gene[:-]", "", own_id),
            said.get("transcript_id", ""),
            entrez[1] if entrez else "",
            said.get("gene_name") or said.get("gene_symbol") or said.get("gene") or own_name,
            fields[0],
        )
        rows[row] = None
    return pd.DataFrame(list(rows), columns=_COLUMNS, dtype=object)
