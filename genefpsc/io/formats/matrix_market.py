"""The numbers of a Matrix Market file. SciPy alone would read `1e+05` as 1, and `12abc` as 12."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np
import scipy.sparse as sp

from ...common.lines import LONGEST_LINE, Source, encoding_of
from ...common.memory import Budget
from ...common.packed import first_bytes, unpacked
from ...common.text import counted, shown
from ..table.numbers import compact

BYTES_AN_ENTRY = 32  # as coordinates, and again as compressed rows
_BLOCK = 1 << 22  # characters
_DIGITS, _ONE_SPELLING = b"0123456789", bytes.maketrans(b"E+", b"e-")
_BANNER = re.compile(
    r"%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(integer|unsigned-integer|real|double|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)",
    re.IGNORECASE,
)


def read_matrix_market(path: Path) -> sp.coo_matrix:
    source, encoding = Source(str(path), Budget(path)), encoding_of(first_bytes(path))
    with unpacked(path) as stream, io.TextIOWrapper(stream, encoding, errors="replace") as text:
        lines = enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1)
        filled = ((number, line.strip()) for number, line in lines if line.strip())
        number, line = next(filled, (1, ""))
        if not (banner := _BANNER.search(line)):
            raise source.error(number, f"{shown(line, 70)} announces no Matrix Market file of real numbers.")
        layout, field, symmetry = map(str.lower, banner.groups())
        dense = layout == "array"
        number, line = next(((n, line) for n, line in filled if line[0] != "%"), (number + 1, ""))
        sizes = _as_numbers(line, 2 if dense else 3)
        if sizes is None or len(sizes) != 1 or not _are_counts(sizes + 1, 2**53).all():
            raise source.error(number, "the numbers of rows, columns and entries are expected here.")
        n_rows, n_columns, *rest = map(int, sizes[0])
        halved, skew = symmetry != "general", symmetry == "skew-symmetric"
        if halved and n_rows != n_columns:
            raise source.error(number, f"the matrix is called {symmetry}, but it is not square.")
        # Of a symmetric array, the file has the lower triangle. A skew one has no diagonal.
        in_array = n_rows * (n_rows + 1 - 2 * skew) // 2 if halved else n_rows * n_columns
        count = in_array if dense else rest[0]
        source.budget.require((1 + halved) * count * BYTES_AN_ENTRY + (n_rows + n_columns) * 8)
        limits = () if dense else (n_rows, n_columns)
        places, values = _read_entries(text, number + 1, count, limits, field != "pattern", source)
    if dense and not halved:
        return sp.coo_matrix(values.reshape(n_columns, n_rows).T)
    rows, columns = np.triu_indices(n_rows, int(skew))[::-1] if dense else places
    matrix = sp.coo_matrix((values, (rows, columns)), (n_rows, n_columns))
    if not halved:
        return matrix
    mirrored = (sp.tril(matrix, -1) + sp.triu(matrix, 1)).T
    return (matrix - mirrored if skew else matrix + mirrored).tocoo()


def _read_entries(
    text: IO[str], first_line: int, count: int, limits: tuple[int, ...], valued: bool, source: Source
) -> tuple[list[np.ndarray], np.ndarray]:
    """The row and column of each entry, from 0, and its value."""
    places = [np.empty(count, sp.get_index_dtype(maxval=limit)) for limit in limits]
    values, width, done = np.ones(count), len(limits) + valued, 0
    while block := text.read(_BLOCK) + text.readline(LONGEST_LINE):
        n_lines = block.count("\n")
        fields = _parse_plain(block, n_lines, limits) if width == 3 else None
        if fields is None:
            fields = _parse_strictly(block, first_line, width, limits, source)
        span = slice(done, done := done + len(fields[0]))
        if done > count:
            raise ValueError(
                f"{source.name} holds more entries than the {count:,} that its header announces."
            )
        for target, numbers in zip([*places, values], fields, strict=False):
            target[span] = numbers
        first_line += n_lines
    if done < count:
        raise ValueError(
            f"{source.name} is truncated: it holds {done:,} of the {count:,} entries that its header "
            "announces. Download or copy it again."
        )
    return places, compact(values)


def _parse_plain(block: str, n_lines: int, limits: tuple[int, ...]) -> list[np.ndarray] | None:
    """SciPy's parser is several times as fast, and safe where each line is three plain numbers."""
    from scipy.io import mmread

    content = block.encode()
    if content.endswith(b"\n") and _are_plain(content, n_lines):
        header = f"%%MatrixMarket matrix coordinate real general\n{limits[0]} {limits[1]} {n_lines}\n"
        with suppress(ValueError, OverflowError):
            entries = mmread(io.BytesIO(header.encode() + content), spmatrix=False)
            return [entries.row, entries.col, entries.data]
    return None


def _are_plain(content: bytes, n_lines: int) -> bool:
    """Whether, without the digits, only two blanks and the marks of one number are left of each line."""
    marks = content.translate(None, _DIGITS)
    if marks.translate(None, b" .\n"):  # signs or exponents
        content = content.translate(_ONE_SPELLING).replace(b"e-", b"e").replace(b" -", b" ")
        marks = content.translate(None, _DIGITS).replace(b"e\n", b"\n")
        if b"e\n" in content:
            return False
    return marks.replace(b".\n", b"\n") == b"  \n" * n_lines


def _parse_strictly(
    block: str, first_line: int, width: int, limits: tuple[int, ...], source: Source
) -> list[np.ndarray]:
    table = _as_numbers(block, width)
    if table is not None and _are_counts(table[:, : len(limits)], limits).all():
        table[:, : len(limits)] -= 1
        return list(table.T)
    number, line = next(_faulty_lines(block, first_line, width, limits))
    if _as_numbers(line, width) is not None:
        problem = f"lies outside the {limits[0]:,} rows and {limits[1]:,} columns, which count from 1"
    elif len(line.split()) == width:
        problem = "holds something that is not a number. Correct it; decimals take a point"
    elif block.endswith(f"\n{line}") and len(line.split()) < width:
        problem = "ends the file in the middle of an entry, so it seems truncated"
    else:
        problem = f"has {counted(len(line.split()), 'field')}, not {width}"
    raise source.error(number, f"{shown(line)} {problem}.")


def _faulty_lines(
    block: str, first_line: int, width: int, limits: tuple[int, ...]
) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(block.split("\n"), first_line):
        entry = _as_numbers(line, width)
        if entry is None or not _are_counts(entry[:, : len(limits)], limits).all():
            yield number, line


def _as_numbers(lines: str, width: int) -> np.ndarray | None:
    """None unless each line has `width` numbers. The added line sets that width."""
    try:
        return np.loadtxt(io.StringIO("1 " * width + "\n" + lines), comments="%", ndmin=2)[1:]
    except ValueError:
        return None


def _are_counts(numbers: np.ndarray, most: int | tuple[int, ...]) -> np.ndarray:
    return (numbers >= 1) & (numbers <= most) & (numbers == np.rint(numbers))
