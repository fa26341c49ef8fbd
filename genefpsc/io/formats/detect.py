"""Tells a file's format from its first bytes, and calls its reader."""

from __future__ import annotations

import re
import shutil
import tempfile
from pathlib import Path

import h5py

from ...common.atomic import is_zarr
from ...common.lines import encoding_of
from ...common.memory import Budget
from ...common.packed import first_bytes, is_packed, unpacked, unpacked_size
from .._found import Found
from ..table.delimited import read_table
from ..table.xlsx import is_workbook, read_xlsx
from .gct import read_gct
from .geo import read_series_matrix
from .soft import read_soft
from .stored import Stored, read_h5ad, read_zarr
from .tenx import read_10x_folder, read_10x_h5

_R = re.compile(rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n)")
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    rb"PAR1|ARROW1": "a Parquet or Feather file. Read it with pandas, and save it as CSV or as AnnData",
    rb"MATLAB ": "a MATLAB file. Save the matrix as CSV, with the names of the genes and samples",
    rb"(?s).{257}ustar": "a tar archive. Unpack it, and give the file or the 10x folder that it holds",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a document or a picture, not expression data",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, not expression data. Did a download fail?",
    rb"version https://git-lfs": "a Git LFS pointer, not the data itself. Run 'git lfs pull'",
}


def read_any(path: Path, *, assay: str | None, backed: bool | None) -> Found | Stored:
    try:
        return _read_folder(path, assay, backed) if path.is_dir() else _read_file(path, assay, backed)
    except MemoryError:
        raise ValueError(f"{path} is too large: memory ran out while it was read.") from None


def _read_folder(path: Path, assay: str | None, backed: bool | None) -> Found | Stored:
    return read_zarr(path, assay, backed) if is_zarr(path) else read_10x_folder(path, assay)


def _read_file(path: Path, assay: str | None, backed: bool | None) -> Found | Stored:
    start = first_bytes(path)
    for mark, what in _NOT_READ.items():
        if re.match(mark, start):
            raise ValueError(f"{path} is {what}{'' if what.endswith('?') else '.'}")
    if start.startswith(b"\x89HDF") or h5py.is_hdf5(path):
        return _read_packed_hdf5(path, assay) if is_packed(path) else _read_hdf5(path, path, assay, backed)
    if _R.match(start):
        from .r import read_r  # rdata is slow to import

        return read_r(path, assay)
    if is_workbook(path):
        return read_xlsx(path, assay)
    if path.suffix.lower() in (".h5ad", ".h5", ".rds", ".rda", ".rdata", ".xlsx"):
        raise ValueError(f"{path} is damaged, or is not what its ending says: it starts with {start[:12]!r}.")
    return _read_text(path, start, assay)


def _read_text(path: Path, start: bytes, assay: str | None) -> Found:
    text = start.decode(encoding_of(start), errors="ignore").lstrip('\xef\xbb\xbf \t\r\n"')
    if text.startswith("%%MatrixMarket"):
        return read_10x_folder(path, assay)
    if re.search(r"(^|[\r\n])\^(DATABASE|DATASET|SERIES|SAMPLE|PLATFORM) *=", text, re.IGNORECASE):
        return read_soft(path, assay)
    if assay is not None:
        raise ValueError(f"{path} holds a single matrix, so there is no assay {assay!r} to choose.")
    if re.match(r"#1\.[23]\b", text):
        return read_gct(path)
    if re.search(r'(^|[\r\n])"?!(series|sample)_', text, re.IGNORECASE):
        return read_series_matrix(path)
    if {".cls", ".gmt"} & set(path.suffixes[-2:]):
        raise ValueError(
            f"{path} holds classes or gene sets, not expression values. A .cls file goes to --metadata, "
            "and a .gmt file to --gene-sets."
        )
    return read_table(path)


def _read_hdf5(path: Path, name: Path, assay: str | None, backed: bool | None) -> Found | Stored:
    try:
        with h5py.File(path, "r") as file:
            keys = set(file)
            is_10x = any(isinstance(group, h5py.Group) and "barcodes" in group for group in file.values())
    except (OSError, RuntimeError, KeyError) as error:
        if isinstance(error, PermissionError | BlockingIOError):
            raise
        raise ValueError(f"{name} is truncated or damaged ({error}). Download or copy it again.") from None
    if {"obs", "var"} <= keys and "mod" not in keys:
        return read_h5ad(path, assay, backed)
    if is_10x:
        return read_10x_h5(path, assay)
    raise ValueError(
        f"{name} is an HDF5 file, but neither AnnData nor a 10x matrix. "
        "Convert it to .h5ad: anndata reads .loom, mudata .h5mu, and SeuratDisk .h5Seurat."
    )


def _read_packed_hdf5(path: Path, assay: str | None) -> Found | Stored:
    Budget(path).require(unpacked_size(path), "Unpack it, so that it can be streamed")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.stem
        with unpacked(path) as packed, copy.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        return _read_hdf5(copy, path, assay, backed=False)
