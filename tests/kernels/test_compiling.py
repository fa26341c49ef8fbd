import logging
import subprocess

import numpy as np
import pytest
from numba.core import caching

from genefpsc.engine import ahead
from genefpsc.kernels import compiling


def double(values):
    for i in range(len(values)):
        values[i] *= 2


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    compiling._explain_the_wait.cache_clear()
    return tmp_path


def doubled_by_a_new_kernel():
    compiling.kernel(double)(values := np.ones(3))
    return values.tolist()


def test_only_a_first_call_says_why_it_waits(empty_cache, caplog):
    with caplog.at_level(logging.INFO, "genefpsc"):
        for said in (1, 0):
            caplog.clear()
            compiling._explain_the_wait.cache_clear()
            assert compiling.awaits_its_cache(compiling.kernel(double)) == bool(said)
            assert doubled_by_a_new_kernel() == [2, 2, 2]
            assert caplog.text.count("Compiling") == said


def test_a_full_disk_only_means_no_cache(empty_cache, monkeypatch):
    def no_room(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", no_room)
    assert doubled_by_a_new_kernel() == [2, 2, 2]
    assert not list(empty_cache.rglob("*.nb?"))


def test_a_damaged_cache_is_compiled_again(empty_cache):
    doubled_by_a_new_kernel()
    files = list(empty_cache.rglob("*.nb?"))
    for file in files:
        file.write_bytes(file.read_bytes()[:20])
    assert files
    assert doubled_by_a_new_kernel() == [2, 2, 2]


@pytest.mark.parametrize(("n_jobs", "is_first", "expected"), [(2, True, 1), (1, True, 0), (2, False, 0)])
def test_a_second_process_compiles_only_on_a_first_run_with_cores(monkeypatch, n_jobs, is_first, expected):
    started, popen = [], subprocess.Popen

    def start(command, **options):
        started.append(popen(command, **options))
        return started[-1]

    monkeypatch.setattr(ahead, "awaits_its_cache", lambda kernel: is_first)
    monkeypatch.setattr(subprocess, "Popen", start)
    with ahead.compiling_ahead(n_jobs):
        assert [process.wait() for process in started] == [0] * expected
