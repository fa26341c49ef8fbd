"""Finds the files of the samples in a list, a folder or an archive."""

from __future__ import annotations

import glob
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from natsort import natsorted

from ...common.atomic import is_zarr
from ...common.lines import existing_file
from ...common.text import counted, some
from .._file_names import ACCESSION, NO_MATRIX, ending, is_unfiltered, lesser, sample_words
from .._names import warn
from ..formats.one_sample import count_samples
from ..formats.tenx import is_10x
from ..formats.triple import list_beside
from .archive import is_archive, unpack

_COLLECTIONS = (list, tuple, Iterator, np.ndarray, pd.Series, pd.Index)
_DEEPEST = 6  # folders, as in run/outs/per_sample_outs/S1/count/sample_filtered_feature_bc_matrix
_MOST_NESTED_ARCHIVES = 2
_ARCHIVE = re.compile(r"\.(tar(\.\w+)?|tgz|zip)$", re.IGNORECASE)
_DATA = re.compile(
    r"\.(h5ad|h5mu|zarr|loom|rds|rda|rdata|txt|tsv|csv|tab|xlsx|gct|parquet|feather|rcc|fcs|adat)"
)
_BESIDE_THE_DATA = re.compile(
    r"^(samples?|design|targets|log)\.|(?<![a-z])(readme|meta_?data|sample[-_ ]?(sheet|info|table)|coldata"
    r"|filelist|manifest|md5sums?|tx2gene|annotations?|summary|log\.\w+\.out|SJ\.out)(?![a-z])",
    re.IGNORECASE,
)


@dataclass
class Inputs:
    """The files to read, and the temporary folders of those that came out of archives."""

    stack: ExitStack
    sheet: Path | None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    origins: dict[Path, Path] = field(default_factory=dict)  # the archive that each such folder stands for

    def original(self, file: Path) -> Path:
        """The path as if archives were folders."""
        for folder, archive in self.origins.items():
            if file.is_relative_to(folder):
                return self.original(archive) / file.relative_to(folder)
        return file

    def reworded(self, message: object) -> str:
        text = str(message)
        for folder in self.origins:
            text = text.replace(str(folder), str(self.original(folder)))
        return text

    def add(self, path: Path) -> None:
        if is_zarr(path) or not (path.is_dir() or is_archive(path)):
            self.files.append(path)
            return
        within = {self.original(file).relative_to(path): file for file in self._walk(path)}
        usable = {
            place: file
            for place, file in within.items()
            if not (NO_MATRIX.search(place.name) or (self.sheet and file.samefile(self.sheet)))
        }
        if not (places := _choose(usable, path)):
            raise ValueError(
                f"{path} is neither a zarr store nor 10x output, and has no other expression data that can "
                f"be read. It holds {some(within) or 'no file'}."
            )
        self.files += (files := [usable[place] for place in places])
        used = {*files, *_lists_beside(files)}
        if rest := [place for place, file in usable.items() if file not in used]:
            self.notes.append(f"Passed over {some(sorted(rest, key=lambda place: len(place.parts)), 3)}.")
        if lost := natsorted(_accessions(rest) - _accessions(places)):
            warn(
                f"{path}: left out {counted(len(lost), 'sample')} whose files are of another kind than "
                f"{places[0].name!r}: {some(lost)}. To read them, unpack them and list their files."
            )

    def _walk(self, path: Path, depth: int = 0, archives: int = 0) -> Iterator[Path]:
        if not path.is_dir():
            folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory())) / path.name
            self.origins[folder] = path
            unpack(path, folder)
            path, archives = folder, archives + 1
        for entry in natsorted(path.iterdir(), key=str):
            if entry.name.startswith((".", "~$", "__MACOSX")):
                continue
            if entry.is_dir() and not is_zarr(entry):
                if depth < _DEEPEST and os.access(entry, os.R_OK):
                    yield from self._walk(entry, depth + 1, archives)
            elif archives < _MOST_NESTED_ARCHIVES and _is_archive_of_a_sample(entry):
                yield from self._walk(entry, depth + 1, archives)
            elif entry.exists():
                yield entry


@contextmanager
def found_inputs(paths: Sequence[Path], sheet: Path | None) -> Iterator[Inputs]:
    """Within it, messages name a file by its archive, not by its temporary folder."""
    with ExitStack() as stack:
        inputs = Inputs(stack, sheet)
        try:
            for path in paths:
                inputs.add(path)
            # A shell's * gives the lists of genes and cells, too.
            lists = _lists_beside(inputs.files)
            inputs.files = [file for file in inputs.files if file not in lists]
            yield inputs
        except (ValueError, FileNotFoundError) as error:
            if inputs.reworded(error) == str(error):
                raise
            kind = ValueError if isinstance(error, ValueError) else FileNotFoundError
            raise kind(inputs.reworded(error)) from None


def given_paths(given: object) -> list[Path]:
    """The existing paths that the first argument of `read` stands for."""
    paths: dict[Path, Path] = {}
    for item in given if isinstance(given, _COLLECTIONS) else [given]:
        if not isinstance(item, str | os.PathLike):
            raise TypeError(f"read takes the path of a file, or a list of paths, not {type(item).__name__}.")
        path = Path(item).expanduser()
        matches = [path] if path.exists() else natsorted(glob.glob(str(path)))  # noqa: PTH207
        for match in matches or [item]:
            path = Path(match) if Path(match).is_dir() else existing_file(match)
            if paths.setdefault(path.resolve(), path) is not path:
                raise ValueError(f"{path} is given twice. Give each file once.")
    if not paths:
        raise ValueError("The list of files to read is empty.")
    return list(paths.values())


def _is_archive_of_a_sample(file: Path) -> bool:
    """One that lies beside its own unpacked content is not."""
    if not (_ARCHIVE.search(file.name) and file.is_file()):
        return False
    own = _accessions([file.name])
    beside = (entry for entry in file.parent.iterdir() if not _ARCHIVE.search(entry.name))
    data = [entry.name for entry in beside if entry.is_dir() or ending(entry) in (".mtx", ".h5")]
    unpacked = own & _accessions(data) if own else data or any(file.parent.glob("GSM*"))
    return not unpacked and is_archive(file)


def _lists_beside(files: Sequence[Path]) -> set[Path | None]:
    return {list_beside(file, genes) for file in files if ending(file) == ".mtx" for genes in (True, False)}


def _accessions(places: Sequence[Path | str]) -> set[str]:
    return {accession for place in places for accession in ACCESSION.findall(str(place))}


def _choose(files: dict[Path, Path], folder: Path) -> list[Path]:
    """Matrices of cells, or else tables of one sample, or else the commonest kind of file at the top."""
    if matrices := [place for place, file in files.items() if _is_matrix_of_cells(file)]:
        return _best_of_each_sample(_whole_run_or_samples(matrices), folder)
    places = [place for place in files if not _BESIDE_THE_DATA.search(place.name)]
    n_samples = {place: count_samples(files[place]) for place in places}
    if len(singles := [place for place in places if n_samples[place] == 1]) > 1:
        # A faulty file is named like its fellows. It must raise, not vanish.
        pattern = os.path.commonprefix([place.name[::-1] for place in singles])[::-1]  # noqa: RUF071
        kinds = {(len(place.parts), ending(place)) for place in singles}
        fellows = [
            place
            for place in places
            if (len(place.parts), ending(place)) in kinds
            and place.name.endswith(pattern)
            and n_samples[place] <= 1
        ]
        return _best_of_each_sample(fellows, folder)
    by_kind = defaultdict(list)
    for place in places:
        if place in singles or files[place].is_dir() or _DATA.fullmatch(ending(place)):
            by_kind[len(place.parts), ending(place)].append(place)
    top = min((depth for depth, _ in by_kind), default=0)
    groups = sorted((group for (depth, _), group in by_kind.items() if depth == top), key=len, reverse=True)
    if len(groups) > 1 and len(groups[0]) == len(groups[1]):
        raise _ambiguous(folder, [group[0] for group in groups])
    return groups[0] if groups else []


def _is_matrix_of_cells(file: Path) -> bool:
    if ending(file) == ".h5":
        with suppress(OSError), h5py.File(file, "r") as content:
            return is_10x(content)
    return ending(file) in (".mtx", ".h5")  # a packed or damaged one is left to its reader


def _whole_run_or_samples(matrices: list[Path]) -> list[Path]:
    """Parse writes all cells beside a folder for each sample. Cell Ranger's multi writes them only raw."""
    whole = [place for place in matrices if not sample_words(place)]
    named = [place for place in matrices if sample_words(place)]
    if not (whole and named) or {place.parent for place in whole} & {place.parent for place in named}:
        return matrices
    return named if all(map(is_unfiltered, whole)) else whole


def _best_of_each_sample(places: list[Path], folder: Path) -> list[Path]:
    """Programs write a sample several times: raw and filtered, by gene and by transcript, in two formats."""
    by_sample = defaultdict(list)
    for place in sorted(places, key=lesser):
        by_sample[sample_words(place)].append(place)
    for first, *others in by_sample.values():
        if others and lesser(first) == lesser(others[0]):
            raise _ambiguous(folder, [first, *others])
    return natsorted((group[0] for group in by_sample.values()), key=str)


def _ambiguous(folder: Path, places: list[Path]) -> ValueError:
    return ValueError(
        f"{folder} holds several matrices that do not seem to be different samples: {some(places)}. Give the "
        "path of one, or list those to merge."
    )
