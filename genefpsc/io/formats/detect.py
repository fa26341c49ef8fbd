"""Tells a file's format from its first bytes, and calls its reader."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from ...common.lines import encoding_of
from ...common.memory import Budget
from ...common.packed import first_bytes, is_packed, unpacked, unpacked_size
from .._file_names import sample_names
from .._found import Choices, Found
from ..table.choice import HOW_TO_CHOOSE
from ..table.delimited import read_table
from ..table.no_matrix import refuse_long_rows
from ..table.xlsx import is_workbook, read_xlsx
from .gct import read_gct
from .geo import read_series_matrix
from .instruments import read_adat, read_fcs, read_rcc
from .loom import is_loom, read_loom
from .one_sample import read_one_sample, with_one_measure
from .soft import read_soft
from .stored import Stored, explained, is_zipped_zarr, read_h5ad, read_zarr
from .tenx import is_10x, read_10x_h5
from .triple import read_triple

_R = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n)")
_ARROW = {b"PAR1": "Parquet", b"ARRO": "Feather"}
_BINARY = re.compile(rb"[\0-\x08\x0e-\x19]")
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    rb"MATLAB ": "a MATLAB file. Save the matrix as CSV, with the names of the genes and samples",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed with zstd, 7-Zip or RAR. Unpack it first",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a document or a picture, not expression data",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, not expression data. Did a download fail?",
    rb"version https://git-lfs": "a Git LFS pointer, not the data itself. Run 'git lfs pull'",
}


def read_any(path: Path, choices: Choices) -> Found | Stored:
    """`path` is a file or a zarr store."""
    if path.is_dir() or is_zipped_zarr(path):
        _refuse_columns(path, choices)
        return read_zarr(path, choices.assay, choices.backed)
    start = first_bytes(path)
    for mark, what in _NOT_READ.items():
        if re.match(mark, start):
            raise ValueError(f"{path} is {what}{'' if what.endswith('?') else '.'}")
    if start.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        _refuse_columns(path, choices)
        with _plain_copy(path) as plain:
            return _read_hdf5(plain, path, choices.assay, choices.backed if plain is path else False)
    if _R.match(start):
        from .r.objects import read_r  # rdata is slow to import

        return read_r(path, choices.assay, choices.columns)
    if start.startswith((b"PAR1\x15", b"ARROW1\0")):
        from .arrow import read_arrow  # and so is pyarrow

        _refuse_assay(path, choices)
        with _plain_copy(path) as plain:
            return read_arrow(plain, _ARROW[start[:4]], choices.columns)
    if re.match(rb"FCS\d\.\d ", start):
        _refuse_assay(path, choices)
        return read_fcs(path, choices.columns)
    if is_workbook(path):
        return with_one_measure(read_xlsx(path, choices.assay, choices.columns), path)
    if encoding_of(start) == "latin-1" and _BINARY.search(start[:12]):
        raise ValueError(
            f"{path} is a binary file in none of the formats that can be read: it starts with "
            f"{start[:12]!r}. Export the matrix as CSV, .h5ad or .rds."
        )
    if path.suffix.lower() in (".h5ad", ".h5", ".loom", ".rds", ".rda", ".rdata", ".xlsx", ".parquet"):
        raise ValueError(
            f"{path} is not what its ending says: it starts with {start[:12]!r}. If it is a text table, "
            "rename it; if not, download or copy it again."
        )
    return _read_text(path, start, choices)


def _read_text(path: Path, start: bytes, choices: Choices) -> Found:
    text = start.decode(encoding_of(start), errors="ignore").lstrip('\xef\xbb\xbf \t\r\n"')
    if re.match("%+MatrixMarket", text, re.IGNORECASE) or ".mtx" in path.suffixes[-2:]:
        _refuse_columns(path, choices)
        return read_triple(path, choices)
    if re.search(r"(^|[\r\n])\^(DATABASE|DATASET|SERIES|SAMPLE|PLATFORM) *=", text, re.IGNORECASE):
        return read_soft(path, choices.assay, choices.columns)
    if re.match(r"#1\.[23]\b", text):
        reader = read_gct
    elif re.search(r'(^|[\r\n])"?!(series|sample)_', text, re.IGNORECASE):
        reader = read_series_matrix
    elif re.search(r"(^|[\r\n])\^HEADER\b", text):
        reader = read_adat
    elif re.match(r"<Header>[\s,]+FileVersion", text):
        _refuse_columns(path, choices)
        _refuse_assay(path, choices)
        return read_rcc(path)
    elif {".cls", ".gmt"} & set(path.suffixes[-2:]):
        raise ValueError(
            f"{path} holds classes or gene sets, not expression values. A .cls file goes to --metadata, "
            "and a .gmt file to --gene-sets."
        )
    elif found := read_one_sample(path, sample_names([path.absolute()])[0], choices):
        refuse_long_rows(found, str(path))
        return found
    else:
        reader = read_table
    _refuse_assay(path, choices)
    return with_one_measure(reader(path, choices.columns), path)


def _refuse_assay(path: Path, choices: Choices) -> None:
    if choices.assay is not None:
        raise ValueError(f"{path} holds a single matrix, so there is no assay {choices.assay!r} to choose.")


def _refuse_columns(path: Path, choices: Choices) -> None:
    if choices.columns is not None:
        raise ValueError(
            f"{HOW_TO_CHOOSE} chooses among the columns of a table, and {path} is no table. Read it whole, "
            "and then take the samples you want: adata[names]."
        )


def _read_hdf5(path: Path, name: Path, assay: str | None, backed: bool | None) -> Found | Stored:
    with explained(name), h5py.File(path, "r") as file:
        keys, of_10x, of_loom = set(file), is_10x(file), is_loom(file)
    if {"obs", "var"} <= keys:
        return read_h5ad(path, assay, backed)
    if of_10x:
        return read_10x_h5(path, assay)
    if of_loom:
        return read_loom(path, assay)
    raise ValueError(
        f"{name} is an HDF5 file, but neither AnnData, MuData, loom nor a 10x matrix. Convert it to .h5ad, "
        "as SeuratDisk does for .h5Seurat. Of kallisto's output, give abundance.tsv."
    )


@contextmanager
def _plain_copy(path: Path) -> Iterator[Path]:
    """For formats that are read by jumping about in the file."""
    if not is_packed(path):
        yield path
        return
    Budget(path).require(unpacked_size(path), "Unpack it, so that it can be streamed")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.stem
        with unpacked(path) as packed, copy.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        try:
            yield copy
        except ValueError as error:
            raise ValueError(str(error).replace(str(copy), str(path))) from None
