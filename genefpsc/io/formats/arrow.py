"""Parquet and Feather tables. They pass through the reader of text tables, so that its rules hold."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ...common.lines import Source
from ...common.memory import Budget
from .._found import Found
from ..table.choice import Columns
from ..table.delimited import table_from_lines

_CELLS_AT_ONCE = 1 << 21
_THREE_DECIMALS = re.compile(rb"\.\d{3}(?=[\t\n])")  # in text, 1.234 might be over a thousand
_BYTES_A_CELL = 24  # as Arrow holds it, and twice as our value


def read_arrow(path: Path, format: str, columns: Columns) -> Found:
    source = Source(str(path), Budget(path), unit="row")
    try:
        table = _load(path, format, source.budget)
    except (pa.ArrowInvalid, OSError) as error:
        raise ValueError(f"{path} is truncated or damaged ({error}). Download or copy it again.") from None
    except pa.ArrowNotImplementedError as error:
        raise ValueError(f"{path} uses a part of {format} that cannot be read ({error}).") from None
    found = table_from_lines(enumerate(_lines(_printable(_index_first(table)))), source, "\t", columns)
    found.format = format
    return found


def _index_first(table: pa.Table) -> pa.Table:
    """As pandas writes a CSV file. Here it puts the index last, or notes only the ends of a range."""
    index, names = (table.schema.pandas_metadata or {}).get("index_columns", []), table.column_names
    table = table.select(sorted(range(len(names)), key=lambda n: names[n] not in index))
    table = table.rename_columns(["" if n.startswith("__index_level_") else n for n in table.column_names])
    for level in index:
        if isinstance(level, dict) and level["kind"] == "range":
            numbers = range(level["start"], level["stop"], level["step"])
            if len(numbers) == table.num_rows:  # else the table was filtered since
                table = table.add_column(0, str(level["name"] or ""), pa.array(numbers, pa.int64()))
    return table


def _printable(table: pa.Table) -> pa.Table:
    """Without lists and bytes, and with polars' views of text as plain text."""
    table = table.select([n for n, field in enumerate(table.schema) if not _is_opaque(field.type)])
    for n, field in enumerate(table.schema):
        if "string_view" in str(field.type):
            table = table.set_column(n, field.name, pa.array(table[n].to_pylist(), pa.large_string()))
    return table


def _is_opaque(kind: pa.DataType) -> bool:
    return pa.types.is_nested(kind) or "binary" in str(kind) or isinstance(kind, pa.BaseExtensionType)


def _load(path: Path, format: str, budget: Budget) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        if format == "Parquet":
            parquet = pyarrow.parquet.ParquetFile(file)
            budget.require(parquet.metadata.num_rows * parquet.metadata.num_columns * _BYTES_A_CELL)
            return parquet.read()
        feather, batches = pa.ipc.open_file(file), []
        for number in range(feather.num_record_batches):
            batches.append(batch := feather.get_batch(number))
            budget.take(batch.num_rows * batch.num_columns * _BYTES_A_CELL)
        return pa.Table.from_batches(batches, feather.schema)


def _lines(table: pa.Table) -> Iterator[str]:
    step = max(1, _CELLS_AT_ONCE // max(1, table.num_columns))
    for start in range(0, table.num_rows, step):
        text, options = io.BytesIO(), pyarrow.csv.WriteOptions(include_header=not start, delimiter="\t")
        pyarrow.csv.write_csv(table.slice(start, step), text, options)
        yield from _THREE_DECIMALS.sub(rb"\g<0>0", text.getvalue()).decode(errors="replace").split("\n")[:-1]
