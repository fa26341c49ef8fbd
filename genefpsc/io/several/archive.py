"""Unpacks tar and zip archives, such as GEO's RAW.tar."""

from __future__ import annotations

import re
import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from ...common.memory import Budget
from ...common.packed import (
    WORKBOOK_MEMBER,
    damage_explained,
    first_bytes,
    unpacked,
    unpacked_size,
    zip_members,
)
from .._file_names import NO_MATRIX
from ..formats.stored import is_zipped_zarr

_USUAL_GROWTH = 20


def is_archive(path: Path) -> bool:
    """Workbooks, zarr stores and single files in a zip archive have their own readers."""
    members = zip_members(path)
    if len(members) > 1:
        return WORKBOOK_MEMBER not in members and "mimetype" not in members and not is_zipped_zarr(path)
    return first_bytes(path)[257:262] == b"ustar"


def unpack(path: Path, folder: Path) -> None:
    """Plain files only, and always within `folder`."""
    folder.mkdir(parents=True)
    budget, packed_size, total = Budget(path), path.stat().st_size, 0.0

    def require(size: float) -> None:
        # Ordinary archives may exceed the memory, since much of them is passed over or shrinks when read.
        if size > _USUAL_GROWTH * packed_size:
            budget.require(size, "Unpack it, and give the files that you need")

    require(_announced_size(path))
    for name, size, content in _zipped(path) if len(zip_members(path)) > 1 else _tarred(path):
        parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".", "..")]
        if not parts or NO_MATRIX.search(name):
            continue
        if size > shutil.disk_usage(folder).free:
            raise OSError(
                f"The temporary folder has no room to unpack {path}. Unpack it yourself, or set TMPDIR."
            )
        target = folder.joinpath(*(part.replace(":", "_") for part in parts))
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with damage_explained(path), target.open("wb") as file:
                shutil.copyfileobj(content, file)
        except tarfile.TarError:
            raise _truncated(path) from None
        with suppress(ValueError):  # a damaged file is left to its reader, and may be passed over
            size = unpacked_size(target)
        require(total := total + size)


def _announced_size(path: Path) -> float:
    if len(zip_members(path)) < 2:
        return unpacked_size(path)
    with zipfile.ZipFile(path) as archive:
        return sum(each.file_size for each in archive.infolist() if not NO_MATRIX.search(each.filename))


def _zipped(path: Path) -> Iterator[tuple[str, float, IO[bytes]]]:
    with damage_explained(path), zipfile.ZipFile(path) as archive:
        for name in zip_members(path):
            try:
                content = archive.open(name)
            except RuntimeError as error:  # a password or an unusual method
                raise ValueError(f"Cannot unpack {path} ({error}). Unpack it first.") from None
            with content:
                yield name, archive.getinfo(name).file_size, content


def _tarred(path: Path) -> Iterator[tuple[str, float, IO[bytes]]]:
    try:
        with unpacked(path) as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            for member in archive:
                if member.isfile() and (content := archive.extractfile(member)):
                    yield member.name, member.size, content
            # tarfile stops without a word at a header that is cut or broken. Zeros mark the true end.
            stream.seek(archive.offset)
            if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise _truncated(path)
    except tarfile.TarError:
        raise _truncated(path) from None


def _truncated(path: Path) -> ValueError:
    return ValueError(f"{path}: the archive is truncated or damaged. Download or copy it again.")
