"""Slices of an uncompressed HDF5 vector, read straight from the file.

HDF5 serves one thread at a time, and spends longer on each of anndata's small chunks than the system
takes to copy it. It is asked once where the chunks lie.
"""

from __future__ import annotations

import os
import threading
from typing import Any

import h5py
import numpy as np

WORTH_AN_INDEX = 2**20  # values in one slice, which are then likely the start of a pass


def quickest_reader(array: Any) -> Any:
    """A `PlainVector` where the file allows it, and else the array."""
    if not (isinstance(array, h5py.Dataset) and hasattr(os, "preadv") and hasattr(array.id, "chunk_iter")):
        return array
    file, layout = array.file, array.id.get_create_plist()
    is_on_disk = file.mode == "r" and file.driver == "sec2" and not file.userblock_size
    is_plain = array.ndim == 1 and array.chunks and array.dtype.kind in "fiu" and not layout.get_nfilters()
    return PlainVector(array) if is_on_disk and is_plain else array


class PlainVector:
    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self.dtype, self._lock = dataset, dataset.dtype, threading.Lock()
        self._runs: np.ndarray | None = None  # (first value, place in the file) x runs of adjacent chunks

    def __getitem__(self, span: slice) -> np.ndarray:
        values = self.gather(np.array([span.start]), np.array([span.stop]))
        return np.asarray(self.dataset[span]) if values is None else values

    def gather(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray | None:
        """The values of some sorted spans, end to end. None where HDF5 has to read them."""
        total, size = int((stops - starts).sum()), self.dtype.itemsize
        with self._lock:
            if self._runs is None and total >= WORTH_AN_INDEX:
                self._runs = self._find_runs()
        # A closed file's descriptor may be another's by now.
        if self._runs is None or not self._runs.size or not self.dataset.id.valid or stops[-1] > self._length:
            return None
        (firsts, places), values = self._runs, np.empty(total, self.dtype)
        starts, stops = _cut_at(firsts, starts[starts < stops], stops[starts < stops])
        runs, target, at = np.searchsorted(firsts, starts, side="right") - 1, values.view(np.uint8).data, 0
        sources, lengths = places[runs] + (starts - firsts[runs]) * size, (stops - starts) * size
        for source, length in zip(sources.tolist(), lengths.tolist(), strict=True):
            if os.preadv(self._descriptor, [target[at : at + length]], source) < length:
                return None
            at += length
        return values

    def _find_runs(self) -> np.ndarray:
        """None at all unless every chunk has been written."""
        chunks: list[tuple[int, int]] = []
        self.dataset.id.chunk_iter(lambda chunk: chunks.append((chunk.chunk_offset[0], chunk.byte_offset)))
        self._length, self._descriptor = len(self.dataset), self.dataset.file.id.get_vfd_handle()
        if len(chunks) != -(-self._length // self.dataset.chunks[0]):
            return np.zeros((2, 0), np.int64)
        firsts, places = np.array(sorted(chunks), np.int64).reshape(-1, 2).T
        starts_a_run = np.append(True, np.diff(places) != np.diff(firsts) * self.dtype.itemsize)
        return np.array([firsts[starts_a_run], places[starts_a_run]])


def _cut_at(cuts: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted spans that are not empty, in pieces that hold none of the sorted `cuts` but at their start."""
    if len(starts):
        cuts = cuts[np.searchsorted(cuts, starts[0]) : np.searchsorted(cuts, stops[-1])]
    inner = cuts[np.searchsorted(starts, cuts, side="left") > np.searchsorted(stops, cuts, side="right")]
    return np.sort(np.append(starts, inner)), np.sort(np.append(stops, inner))
