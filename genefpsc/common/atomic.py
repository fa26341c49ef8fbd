"""Output that appears whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import secrets
import shutil
import socket
import sys
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeAlias

from .log import logger

# A "store" is a folder that is one thing, as zarr's is. A "folder" may also hold the user's own files.
Kind: TypeAlias = Literal["file", "store", "folder"]
_KINDS: dict[str, Kind] = {".h5ad": "file", ".zarr": "store"}
_WORKSHOP = re.compile(r"\.genefpsc-(?P<computer>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}")
_ASIDE = ".replaced"
_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "it is larger than a file may be here",
}


def kind_of(path: str | os.PathLike[str]) -> Kind:
    if (suffix := Path(path).suffix.lower()) not in _KINDS:
        raise ValueError(f"Cannot write {path}: the name must end in .h5ad or .zarr.")
    return _KINDS[suffix]


def is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in ("zarr.json", ".zgroup"))


def check_output(
    path: str | os.PathLike[str], *, force: bool = False, kind: Kind = "file", members: Sequence[str] = ()
) -> Path:
    """Raise what `atomic_output` would, so that a long run can fail before it starts."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.exists():
        _check_replaceable(target, os.fspath(path), force, kind)
    for name in members:
        if (target / name).exists():
            _check_replaceable(target / name, str(Path(path) / name), force, "file")
    home = target if kind == "folder" and target.exists() else _nearest_existing(target.parent)
    if not home.is_dir():
        raise NotADirectoryError(f"Cannot write {path}: {home} is a file, not a folder.")
    if not os.access(home, os.W_OK | os.X_OK):
        raise PermissionError(f"Cannot write {path}: the folder {home} is not writable.")
    return target


def _check_replaceable(target: Path, shown: str, force: bool, kind: Kind) -> None:
    if kind == "file":
        if target.is_dir():
            raise IsADirectoryError(f"{shown} is a folder. Give the name of a file.")
        if not target.is_file():
            raise OSError(f"{shown} is not a regular file. Give another name.")
    elif not target.is_dir():
        raise NotADirectoryError(f"{shown} is a file, and this output is a folder. Give another name.")
    elif kind == "folder" or not any(target.iterdir()):
        return
    elif not is_zarr(target):
        raise FileExistsError(
            f"{shown} is a folder but no zarr store, so it is never replaced. Give another name."
        )
    if not force:
        raise FileExistsError(f"{shown} exists. Give another name, or replace it with --force (force=True).")


def _nearest_existing(folder: Path) -> Path:
    return next(parent for parent in (folder, *folder.parents) if parent.exists())


@contextmanager
def atomic_output(
    path: str | os.PathLike[str], *, force: bool = False, kind: Kind = "file", members: Sequence[str] = ()
) -> Iterator[Path]:
    """Give a place to write to, which becomes `path` when the block ends without an error.

    For a store or a folder the place is an empty folder. Missing parent folders are made at the end.
    Of an existing "folder", only the files named in `members` are replaced, or removed if not written again.
    """
    target = check_output(path, force=force, kind=kind, members=members)
    merging = kind == "folder" and target.exists()
    home = target if merging else _nearest_existing(target.parent)
    with _naming_lack_of_room(path), _workshop(home, kind) as workshop:
        draft = workshop / target.name
        if kind != "file":
            draft.mkdir()
        yield draft
        # Another program may have taken the name meanwhile.
        check_output(path, force=force, kind=kind, members=members)
        if kind == "folder" and target.exists():
            for name in members:
                if (draft / name).exists():
                    (draft / name).replace(target / name)
                else:
                    (target / name).unlink(missing_ok=True)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            shutil.copymode(target, draft)
        if target.is_dir():
            _swap(draft, target, aside=workshop / _ASIDE)
        else:
            draft.replace(target)


@contextmanager
def _naming_lack_of_room(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError) as error:
        # An output within another's draft has been here already, under the draft's name.
        cause = error.__cause__ if error.__cause__ and not _error_number(error) else error
        if (number := _error_number(cause)) not in _NO_ROOM:
            raise
        raise OSError(
            f"Cannot write {path}: {_NO_ROOM[number]}. Nothing was changed. Make room, or write elsewhere."
        ) from cause


def _error_number(error: BaseException) -> int:
    quoted = re.search(r"errno = (\d+)", str(error))  # HDF5 may give it only in its text
    return int(quoted[1]) if quoted else getattr(error, "errno", None) or 0


@contextmanager
def _workshop(home: Path, kind: Kind) -> Iterator[Path]:
    """A hidden folder for one draft, whose name says who works in it."""
    _clear_abandoned(home)
    folder = home / f".genefpsc-{_computer()}-{os.getpid()}-{secrets.token_hex(4)}"
    # Private, except on Windows, where the output would inherit that and keep it when it is moved.
    folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    try:
        yield folder
    except BaseException:
        # After Ctrl-C, zarr's threads go on writing for a moment, and make their folders again.
        for _ in range(25 if kind == "store" else 0):
            shutil.rmtree(folder, ignore_errors=True)
            time.sleep(0.2)
            if not folder.exists():
                break
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _clear_abandoned(home: Path) -> None:
    """A run that is killed leaves its draft. Only its own computer can tell that it has ended."""
    import psutil

    for folder in home.glob(".genefpsc-*"):
        owner = _WORKSHOP.fullmatch(folder.name)
        is_local = owner is not None and owner["computer"] == _computer()
        if owner and is_local and psutil.pid_exists(int(owner["process"])):
            continue
        with suppress(OSError):
            # Killed within `_swap`, it holds the only copy of the output that it was to replace.
            if is_local and not (folder / _ASIDE).exists():
                shutil.rmtree(folder)
                logger.info(f"Removed {folder}, the unfinished output of a run that was killed.")
        if os.path.lexists(folder):
            logger.info(f"{folder} is another run's unfinished output. Delete it if that run has ended.")


def _computer() -> str:
    """Containers can share a name, and yet not see each other's processes."""
    name = socket.gethostname()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _swap(draft: Path, target: Path, aside: Path) -> None:
    try:
        target.rename(aside)
        draft.rename(target)
    finally:
        if not target.exists():
            aside.rename(target)
