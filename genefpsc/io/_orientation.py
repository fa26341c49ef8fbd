"""Decides whether a table's genes are its rows or its columns."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple, TypeAlias

import pandas as pd

from ._found import Found
from ._headings import names_genes, names_samples
from ._join import best_match

Axis: TypeAlias = Literal["rows", "columns"]

_GENE_ID = re.compile(
    r"ENS[A-Z]{0,4}[GTP]\d{6,}.*|.*_(at|st)|ILMN_\d+|A_\d\d_P\d+|[NX][MRP]_\d{6,}.*|cg\d{8}|FBgn\d+|WBGene\d+"
    r"|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*|[a-z]{3}-(miR|let)-.*|LOC\d{5,}|(gene|probe|feature|g)[-_. ]?\d+",
    re.IGNORECASE,
)
# Large families and much-studied genes: between them, a tenth or more of most lists of symbols.
_SYMBOL = re.compile(
    r"(M?RP[LS]|ZNF|ZFP|SLC|CD|TMEM|CCDC|FAM|KRT|COL|CYP|IL|CXC[LR]|CC[LR]|RAB|USP|DDX|EIF|ATP|COX|MMP|FGF|WNT|SOX"
    r"|PAX|TRIM|RNF|WDR|LINC|MIR|KIF|CDK|MAPK|CASP|GATA|STAT|IRF|KLF|TLR|MYH|GPR|CDH|TP|BCL|BRCA|ERBB|ESR|NOTCH"
    r"|SMAD|JAK|AKT|MCM|OR\d+[A-Z]|C\d+orf|S100A|GM\d{3})\d[\dA-Z]{0,6}"
    r"|(NDUF|PSM|HSP|HOX|FOX|ITG|TUB|CCN|KCN|ABC|SERPIN|CDKN|TGF|UBE2|GZM)[A-Z]{1,2}\d{0,2}[A-Z]?\d?"
    r"|(HLA|MT)[-.][A-Z]{1,3}\d?|ACTB|GAPDH|B2M|MYC|EGFR|KRAS|NRAS|BRAF|PTEN|VIM|XIST|MALAT1|MKI67|ALB|APOE|TNF"
    r"|IFNG|VEGFA|PTPRC|EPCAM|LYZ|NKG7|MS4A1|PIK3CA|RB1|PGR|FOS|JUN|A1BG|A2M|TOP2A|PCNA|HBB|FN1|MDM2|ATM|APC",
    re.IGNORECASE,
)
_SAMPLE_ID = re.compile(
    r"GSM\d+.*|[SED]R[RXS]\d{5,}.*|TCGA[-._].*|GTEX[-._].*|.*[ACGT]{12,}([-._]\d+)?|.*\.(bam|cel)(\.gz)?"
    r"|(sample|cell|patient|subject|donor|s)[-_. ]?\d+",
    re.IGNORECASE,
)
_MOST_NAMES = 2000


class Orientation(NamedTuple):
    genes_in: Axis
    reason: str


def orient(found: Found, genes_in: Axis | None, sheet: pd.DataFrame | None) -> Orientation:
    if genes_in:
        return Orientation(genes_in, "as asked")
    if found.genes_in_rows_by_format:
        return Orientation("rows", "as this format has them")
    rows, columns = found.rows.index, found.columns.index
    if sheet is not None:
        by_rows, by_columns = best_match(sheet, rows).overlap, best_match(sheet, columns).overlap
        if by_rows > 2 * by_columns and (by_rows > 0.5 or not all(map(str.isdigit, rows))):
            return Orientation("columns", "since the names of the rows match the metadata")
        if by_columns > 2 * by_rows:
            return Orientation("rows", "since the names of the columns match the metadata")
    for judge, reason in (
        (_gene_likeness, "{genes} look like gene IDs"),
        (_sample_likeness, "{samples} look like samples"),
    ):
        by_rows, by_columns = judge(rows, columns), judge(columns, rows)
        if judge is _sample_likeness:
            by_rows, by_columns = by_columns, by_rows
        if by_rows > 2 * by_columns:
            return Orientation(
                "rows", "since the names of the " + reason.format(genes="rows", samples="columns")
            )
        if by_columns > 2 * by_rows and not names_genes(found.corner):
            return Orientation(
                "columns", "since the names of the " + reason.format(genes="columns", samples="rows")
            )
    if names_genes(found.corner):
        return Orientation("rows", f"since the first column is called {found.corner!r}")
    if len(columns) > len(rows):
        # Tables with genes in rows have "sample" in their corner too, as a heading for the first line.
        if names_samples(found.corner):
            return Orientation("columns", f"since the first column is called {found.corner!r}")
        if _are_entrez_ids(columns) and not _are_entrez_ids(rows):
            return Orientation("columns", "since the names of the columns look like Entrez IDs")
    return Orientation(
        "rows", "by default, since the names do not tell; --genes-in columns (genes_in=) turns it"
    )


def _share(pattern: re.Pattern[str], names: pd.Index) -> tuple[float, int]:
    picked = names[:: len(names) // _MOST_NAMES + 1]
    hits = sum(pattern.fullmatch(name[:80]) is not None for name in picked)
    return hits / len(picked), hits


def _gene_likeness(names: pd.Index, others: pd.Index) -> float:
    ids, _ = _share(_GENE_ID, names)
    symbols, hits = _share(_SYMBOL, names)
    # A few samples may be named after a marker (CD4) or a knock-out, or be "G1" and "G2".
    enough = len(names) >= len(others) or len(names) >= 20 or _share(_SAMPLE_ID, others)[0] > 0.5
    terse = all(len(name) < 6 for name in names[:50])
    return max(
        ids if ids > 0.5 and (enough or not terse) else 0,
        min(1, 4 * symbols) if symbols > 0.03 and hits > 1 and enough else 0,
    )


def _sample_likeness(names: pd.Index, others: pd.Index) -> float:
    share, _ = _share(_SAMPLE_ID, names)
    return share if share > 0.5 else 0


def _are_entrez_ids(names: pd.Index) -> bool:
    return (
        len(names) >= 20
        and all(map(str.isdecimal, names))
        and max(map(int, names)) - min(map(int, names)) > 2 * len(names)
    )
