"""Finds a table's header among its first rows, and fits it to the columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from ...common.lines import Source
from ...common.text import shown
from .figures import stem
from .headings import names_ids
from .identifiers import is_gene_name
from .numbers import is_number, is_value

# Not a name that a spreadsheet has replaced by an error, nor ExpressAnalyst's header and labels.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|NAME\?|REF!|VALUE!|(NAME|CLASS(:\w+)?)([\t,;"]|$))|!|%|//)')
_HEADING_WORD = re.compile("gene|probe|symbol|sample|transcript|feature", re.IGNORECASE)


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def n_filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def filled_width(self) -> int:
        return next((len(self.cells) - back for back, cell in enumerate(reversed(self.cells)) if cell), 0)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def usual_widths(rows: Sequence[Row]) -> tuple[int, int]:
    """The number of fields in a row, and of those up to the last that is ever filled."""
    later = rows[len(rows) // 3 :]  # titles come first
    # The widest of the commonest, so that a short last line does not set the norm.
    width = max(Counter(len(row.cells) for row in later).items(), key=lambda item: item[::-1])[0]
    return width, min(width, max(row.filled_width for row in later))


def find_header(rows: list[Row], source: Source) -> tuple[Row, list[Row]]:
    """The header, and the rows below it."""
    plain = [row for row in rows if not is_comment(row.cells[0])]
    numeric = [row for row in plain if any(map(is_number, row.cells[1:]))]
    if not numeric:
        start = f"It starts with {shown(' '.join(rows[0].cells))}" if rows else "It is empty"
        raise ValueError(
            f"{source.name} has no rows of numbers below a header and beside their names. {start}. "
            "If it is a sample sheet, give it to --metadata (metadata=)."
        )
    width, filled = usual_widths(numeric)
    usual = median(map(_count_numbers, numeric[len(numeric) // 3 :][-20:]))
    first = next(
        (
            row
            for row in plain
            if row.filled_width > filled / 3 and sum(map(is_value, filter(None, row.cells[1:]))) > usual / 2
        ),
        numeric[0],
    )
    above = [row for row in rows if row.number < first.number]
    header = _header_of_words(above, width, filled)
    below = [row for row in plain if row.number > first.number]
    if below and _is_numeric_header(first, below, width, sure_only=header is not None):
        return first, below
    if header is None:
        raise source.error(
            first.number,
            "the table starts with numbers, where a header is expected. Add a line with the names of the "
            "columns; if these are the names, call the first column 'gene' or 'sample'.",
        )
    return header, [row for row in plain if row.number > header.number]


def names_the_measure(row: Row) -> bool:
    """Whether it is a header's second line, as in TCGA's files: "gene_id", then one word throughout."""
    words = row.cells[1 : row.filled_width]
    return names_ids(row.cells[0]) and len(words) > 1 and len(set(words)) == 1 and not is_value(words[0])


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row.cells[1:]))


def _header_of_words(above: list[Row], width: int, filled: int) -> Row | None:
    """In doubt, the upper row: a header taken for labels is kept, but labels taken for a title are lost."""
    plain = [row for row in above if not is_comment(row.cells[0])]
    full = [row for row in plain if row.n_filled >= filled - 1 and row.filled_width <= width + 1]
    full = [row for row in full if not _count_numbers(row)] or full
    if named := [
        row for row in full if names_ids(row.cells[0]) and row.n_filled == len(set(filter(None, row.cells)))
    ]:
        return named[0]
    if full:
        header = full[-1]
        for row in reversed(full[:-1]):
            if row.number + 1 == header.number and row.filled_width >= header.filled_width and filled > 2:
                header = row
        # Above the samples' names may stand their groups.
        distinct = (r for r in full[full.index(header) :] if r.n_filled == len(set(filter(None, r.cells))))
        return next(distinct, header)
    if above and is_comment((last := above[-1]).cells[0]) and filled - 1 <= last.n_filled <= width + 1:
        cells = [last.cells[0].lstrip("#!%/ "), *last.cells[1:]]
        return Row(last.number, cells[1:] if not cells[0] and len(cells) > width else cells)
    if plain and not plain[-1].cells[0] and plain[-1].filled_width == filled:
        return plain[-1]  # htseq-count heads its samples alone
    # A faulty header, which `align` describes.
    return plain[-1] if plain and plain[-1].n_filled > max(1, filled / 2) else None


def _is_numeric_header(first: Row, below: list[Row], width: int, *, sure_only: bool) -> bool:
    corner, names = first.cells[0], first.cells[1 : first.filled_width]
    if sure_only:
        return names_ids(corner) and len(set(names)) == len(names) and len(names) > 1
    if not corner or names_ids(corner) or len(first.cells) == width - 1:
        return True
    if is_gene_name(corner) or len(set(names)) < len(names) or stem(corner) in map(stem, _column(below, 0)):
        return False
    if (word := _HEADING_WORD.search(corner)) and not any(word[0] in name for name in _column(below, 0)):
        return True
    words = [n for n, name in enumerate(names, 1) if not is_value(name)]
    if any(all(map(is_value, _column(below, field))) for field in words):
        return True
    fractions = any(is_number(cell) and not cell.isdigit() for row in below for cell in row.cells[1:])
    numbered_ids = all(re.search(r"\d", row.cells[0]) for row in below) and not re.search(r"\d", corner)
    whole = all(name.isdecimal() for name in names) and len(names) > 2
    in_order = whole and [int(name) - int(names[0]) for name in names] == list(range(len(names)))
    return whole and (in_order or (fractions and (numbered_ids or "0" not in names)))


def _column(rows: Sequence[Row], field: int) -> list[str]:
    return [row.cells[field] for row in rows if field < len(row.cells)]


def align(header: Row, body: list[Row], source: Source) -> list[str]:
    """A heading for each field of the rows. R leaves out the first, and lines may end in a separator."""
    names = header.cells[: header.filled_width]
    widths = Counter(len(row.cells) for row in body)
    width = max(widths, key=lambda width: (widths[width], width == len(header.cells)))
    filled = max(row.filled_width for row in body if len(row.cells) == width)
    if filled <= len(names) <= width:
        one_short = width == len(header.cells) + 1 and names[0] and stem(names[0]) in map(stem, names[1:])
        return ["", *names] if one_short and not all(map(is_value, _column(body, 0))) else names
    short = filled == len(names) + 1 and len(header.cells) < width and names[0]
    if short and not (names_ids(names[0]) and _lacks_a_name(names[0], _column(body, 0), _column(body, 1))):
        return ["", *names]
    if len(header.cells) == width:
        return header.cells[:filled]
    raise source.error(
        header.number,
        f"the header has {len(names):,} fields, but {source.unit} "
        f"{next(row.number for row in body if len(row.cells) == width)} has {width:,}. Give each column a "
        "name.",
    )


def _lacks_a_name(heading: str, first: list[str], second: list[str]) -> bool:
    """Whether a short header's "gene" stands above the first column, so that a sample has no name."""
    if not all(map(is_value, second)):
        return False
    numbered_rows = all(cell == str(n) for n, cell in enumerate(first, 1))
    entrez_beside_names = "entrez" in heading.lower() and not all(map(is_number, first))
    return not (numbered_rows or entrez_beside_names)
