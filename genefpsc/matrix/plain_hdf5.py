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
        with self._lock:
            if self._runs is None and span.stop - span.start >= WORTH_AN_INDEX:
                self._runs = self._find_runs()
        # A closed file's descriptor may be another's by now.
        if self._runs is None or not self._runs.size or not self.dataset.id.valid or span.stop > self._length:
            return np.asarray(self.dataset[span])
        (firsts, places), values = self._runs, np.empty(span.stop - span.start, self.dtype)
        run, at = int(np.searchsorted(firsts, span.start, side="right")) - 1, span.start
        while at < span.stop:
            end = min(int(firsts[run + 1]) if run + 1 < len(firsts) else span.stop, span.stop)
            part = values[at - span.start : end - span.start].view(np.uint8)
            place = int(places[run] + (at - firsts[run]) * self.dtype.itemsize)
            if os.preadv(self._descriptor, [part.data], place) < len(part):
                return np.asarray(self.dataset[span])
            run, at = run + 1, end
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
