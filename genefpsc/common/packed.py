"""Opens a file whether or not it is compressed. Its content decides that, not its name."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

_CODECS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)
WORKBOOK_MEMBER = "[Content_Types].xml"
_MOST_LAYERS = 2  # GEO gzips .rds files, which are compressed already
_PROBE_BYTES = 16 << 20


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as raw, _unpacking(raw, path) as stream:
        yield stream


@contextmanager
def _unpacking(stream: Any, path: Path) -> Iterator[IO[bytes]]:
    with damage_explained(path), ExitStack() as stack:
        if stream.peek(4).startswith(b"PK\x03\x04"):
            stream = _only_member(stream, path, stack)
        for _ in range(_MOST_LAYERS):
            start = stream.peek(8)
            if codec := next((codec for mark, codec in _CODECS.items() if re.match(mark, start)), None):
                stream = stack.enter_context(codec(stream))
        yield stream


@contextmanager
def damage_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, OSError) as error:
        if not isinstance(error, DAMAGE) and str(error) != "Invalid data stream":  # bz2 has no class for it
            raise
        line = "".join(getattr(error, "__notes__", ()))
        raise ValueError(
            f"{path}{line}: the compressed file is truncated or damaged ({error}). Download or copy it again."
        ) from None


def _files_in(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]


def zip_members(path: Path) -> list[str]:
    """The files in a zip archive, and none for any other file."""
    with path.open("rb") as raw, damage_explained(path):
        if raw.read(4) != b"PK\x03\x04":
            return []
        with zipfile.ZipFile(raw) as archive:
            return _files_in(archive)


def _only_member(stream: IO[bytes], path: Path, stack: ExitStack) -> IO[bytes]:
    archive = stack.enter_context(zipfile.ZipFile(stream))
    names = _files_in(archive)
    if WORKBOOK_MEMBER in names:  # its own reader unpacks it
        stream.seek(0)
        return stream
    if len(names) != 1:
        raise ValueError(
            f"{path} is an archive of {len(names)} files. Unpack it, or save the table as .xlsx or CSV."
        )
    try:
        return stack.enter_context(archive.open(names[0]))
    except RuntimeError as error:  # a password or an unusual method
        raise ValueError(f"Cannot unpack {path} ({error}). Unpack it first.") from None


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with unpacked(path) as stream:
        return stream.read1(count)  # type: ignore[attr-defined]


def is_packed(path: Path) -> bool:
    with path.open("rb") as raw, _unpacking(raw, path) as stream:
        return stream is not raw


def unpacked_size(path: Path) -> float:
    """In bytes. For a large compressed file, an estimate from how well its start is compressed."""
    size = path.stat().st_size
    with path.open("rb") as raw, _unpacking(raw, path) as stream:
        if stream is raw:
            return size
        seen = 0
        try:
            # Decompressors read ahead, so the ratio means little until a fair part has gone in.
            while seen < _PROBE_BYTES or (raw.tell() < min(size, 1 << 20) and seen < 16 * _PROBE_BYTES):
                if not (piece := stream.read(1 << 20)):
                    return seen
                seen += len(piece)
        except DAMAGE:
            return seen  # the reader comes to the damage too, and knows the line
        return seen * size / raw.tell()
