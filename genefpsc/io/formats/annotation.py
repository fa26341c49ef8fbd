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
# A spreadsheet doubles the quotes.
_ATTRIBUTE = re.compile(r'(\w+)[ =]+(?:""([^";]+)""|"([^"]*)"|([^;]*))')
_PIECE = re.compile("exon|intron|CDS|.*UTR|.*codon|Selenocysteine", re.IGNORECASE)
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
    genes: dict[str, tuple[str, str]] = {}  # by their ID in GFF3, where a transcript only names its parent
    has_transcripts = False
    for _, line in lines:
        fields = line.split("\t")
        if len(fields) < 9 or line.startswith("#"):
            continue
        is_gene, is_piece = fields[2].endswith("gene"), _PIECE.fullmatch(fields[2])
        # Exons and the like are nine lines in ten, and say nothing new where transcripts have lines too.
        if is_piece and has_transcripts and genes:
            continue
        said = {name: a or b or unquote(bare.strip()) for name, a, b, bare in _ATTRIBUTE.findall(fields[8])}
        own_id, parent = re.sub("^(gene|transcript|rna)[:-]", "", said.get("ID", "")), said.get("Parent", "")
        gene, symbol = (own_id, said.get("Name", "")) if is_gene else genes.get(parent, ("", ""))
        transcript = said.get("transcript_id") or (own_id if gene and not (is_gene or is_piece) else "")
        gene = said.get("gene_id") or gene
        symbol = said.get("gene_name") or said.get("gene_symbol") or said.get("gene") or symbol
        if is_gene:
            genes[said.get("ID", gene)] = gene, symbol
        has_transcripts |= bool(transcript) and not (is_gene or is_piece)
        entrez = _ENTREZ.search(fields[8])
        rows[gene, transcript, entrez[1] if entrez else "", symbol, fields[0]] = None
    return pd.DataFrame(list(rows), columns=_COLUMNS, dtype=object)
