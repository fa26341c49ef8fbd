"""Sample sheets: a table of text with a row for each sample."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path

import pandas as pd

from ...common.lines import WHITESPACE, Line, Source, open_text, ragged, records, split_line
from .._names import numbered
from ..table.header import Row, is_comment, usual_widths
from ..table.headings import names_ids
from ..table.layout import SEPARATORS, fields_by
from ..table.xlsx import is_workbook, sheet_lines


def read_sheet(path: Path) -> pd.DataFrame:
    """Every cell as text, under the header's names. The index holds the line numbers."""
    with_tabs = is_workbook(path)
    source, stream = sheet_lines(path, None) if with_tabs else open_text(path)
    lines = [(number, line) for number, line in stream if line.strip()]
    # Illumina's sheets keep the samples in a section of their own.
    starts = [n for n, (_, line) in enumerate(lines) if line.startswith("[Data]")]
    lines = lines[starts[0] + 1 :] if starts else lines
    separator = "\t" if with_tabs else _separator(lines)
    rows = [Row(number, split_line(line, separator)) for number, line in records(lines, separator, source)]
    headings, body = _header_and_body(_below_descriptions(rows), source)
    # TCGA's clinical files have a second name and a code below each heading.
    codes = [n for n, row in enumerate(body[:2]) if any(cell.startswith("CDE_ID:") for cell in row.cells)]
    body = body[codes[0] + 1 :] if codes else body
    if not body:
        raise _no_sheet(source)
    for row in body:
        if not row.filled_width <= len(headings) <= len(row.cells):
            raise source.error(row.number, ragged(row.cells, len(headings)))
    sheet = pd.DataFrame(
        [row.cells[: len(headings)] for row in body], [row.number for row in body], dtype=object
    )
    sheet.columns = pd.Index(numbered(name or f"column {n}" for n, name in enumerate(headings, 1)))
    sheet.attrs = {"separator": separator, "notes": [] if with_tabs else source.notes}
    return sheet.loc[:, [bool(name) or any(sheet.iloc[:, n]) for n, name in enumerate(headings)]]


def _separator(lines: Sequence[Line]) -> str:
    sample = [line for _, line in lines if not is_comment(line)][:200]

    def evenness(separator: str) -> tuple[bool, float]:
        counts = [len(fields_by(line, separator)) for line in sample]
        width, count = max(Counter(counts).items(), key=lambda item: item[::-1], default=(0, 0))
        share = count / len(sample) if width > 1 else 0
        # Cells often hold commas. Tabs that the header lacks are within cells, too.
        tabs = separator == "\t" and share > 0 and counts[0] > 1
        return share > 0.5 and separator != WHITESPACE, share + tabs / 2

    return max(SEPARATORS, key=evenness)


def _no_sheet(source: Source) -> ValueError:
    return ValueError(f"{source.name} holds no sample sheet: it needs a header and a row for each sample.")


def _below_descriptions(rows: list[Row]) -> list[Row]:
    """Above the header, cBioPortal has rows of titles, types and priorities, which mostly start with #."""

    def is_mostly(row: Row, pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell.lstrip("# "))) for cell in row.cells) > row.n_filled / 2

    for n, row in enumerate(rows[:10]):
        if is_mostly(row, "STRING|NUMBER|BOOLEAN"):
            return list(dropwhile(lambda row: is_mostly(row, r"-?\d+|PATIENT|SAMPLE"), rows[n + 1 :]))
    return rows


def _header_and_body(rows: list[Row], source: Source) -> tuple[list[str], list[Row]]:
    plain = [row for row in rows if not is_comment(row.cells[0])]
    if len(rows) < 2 or not plain:
        raise _no_sheet(source)
    width, filled = usual_widths(plain)
    # A title fills one cell, or fewer than the header does.
    enough = max(filled - 1, 1) if width > 2 or filled < 2 else 1
    candidates = [
        row
        for row in plain[:-1]
        if row.n_filled >= enough and row.filled_width + (len(row.cells) < width) >= filled
    ]
    header = candidates[0] if candidates else plain[0]
    if header.filled_width < filled and len(candidates) > 1:
        following = candidates[1]
        if following.number > header.number + 1 or (filled == 2 and " " in header.cells[0]):
            header = following
    names = header.cells[: header.filled_width]
    before = [row for row in rows if row.number == header.number - 1 and is_comment(row.cells[0])]
    named = names_ids(header.cells[0])
    if (
        before
        and not named
        and before[0].filled_width == filled > 1
        and " " not in before[0].cells[0].strip("# ")
    ):
        header = before[0]  # "#SampleID", as QIIME writes it
        names = [header.cells[0].lstrip("# "), *header.cells[1:filled]]
    body = [row for row in rows if row.number > header.number]
    body = [row for row in body if not is_comment(row.cells[0]) or row.filled_width >= max(filled, 2)]
    if filled == len(names) + 1 and len(header.cells) < width:
        names = ["", *names]  # R's header
    return names + [""] * (filled - len(names) if len(header.cells) >= width else 0), body
