import logging
import os
import subprocess
import sys
from collections import namedtuple
from contextlib import nullcontext
from pathlib import Path

import numba
import numpy as np
import pytest

from genefpsc.engine import ahead
from genefpsc.kernels import cache, compiling


def double(values):
    for i in range(len(values)):
        values[i] *= 2


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def times_compiled():
    """By a new kernel, which must give the right answer either way."""
    (doubling := compiling.kernel(double))(values := np.ones(3))
    assert values.tolist() == [2, 2, 2]
    return doubling.stats.cache_misses.total()


def no_room(*_, **__):
    raise OSError(28, "No space left on device")


def test_only_a_first_call_says_why_it_waits(empty_cache, caplog):
    with caplog.at_level(logging.INFO, "genefpsc"):
        for said in (1, 0):
            caplog.clear()
            cache.explain_the_wait.cache_clear()
            with compiling.first_to_need(compiling.kernel(double)) as is_first:
                assert is_first == times_compiled() == caplog.text.count("Compiling") == said


def test_old_code_never_runs_after_a_failed_write(empty_cache, tmp_path, monkeypatch):
    def answer_of(number):
        (source := tmp_path / "changing.py").write_text(f"def answer():\n    return {number}\n")
        cache._state_of.cache_clear()
        exec(compile(source.read_text(), source, "exec"), names := {"__name__": __name__})
        return compiling.kernel(names["answer"])()

    assert answer_of(1) == 1
    with monkeypatch.context() as full_disk:
        for method in ("write_bytes", "unlink"):
            full_disk.setattr(Path, method, no_room)
        assert answer_of(2) == 2
    assert answer_of(2) == 2


def first_of(pair):
    return pair.first


def test_a_tuple_whose_fields_changed_gets_new_code(empty_cache):
    for fields in ("first second", "second first"):
        pair = namedtuple("Pair", fields)(first=1, second=2)
        assert compiling.kernel(first_of)(pair) == 1


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:-20], lambda code: code[:900] + bytes(200) + code[1100:]]
)
def test_a_damaged_cache_heals(empty_cache, damage):
    assert times_compiled() == 1
    for file in empty_cache.rglob("*.*"):
        file.write_bytes(damage(file.read_bytes()))
    assert [times_compiled(), times_compiled()] == [1, 0]


AT_ONCE = """
import numpy as np
from genefpsc.kernels import bitsets
print("ready", flush=True)
input()
sets = bitsets.pack(np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]], bool))
assert bitsets.distinct(sets, np.arange(3), bitsets.count_bits(sets), 0.9, 3).tolist() == [0, 2]
print(bitsets._distinct.stats.cache_misses.total())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs locks on files")
def test_processes_that_start_at_once_compile_once_even_where_jit_is_disabled(empty_cache):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    processes = [
        subprocess.Popen([sys.executable, "-c", AT_ONCE], env=environment, **pipes) for _ in range(3)
    ]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 3
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == ["0\n", "0\n", "1\n"]


@pytest.mark.parametrize(("n_jobs", "is_first", "expected"), [(2, True, 1), (1, True, 0), (2, False, 0)])
def test_a_second_process_compiles_only_on_a_first_run_with_cores(monkeypatch, n_jobs, is_first, expected):
    started, popen = [], subprocess.Popen

    def start(command, **options):
        started.append(popen(command, **options))
        return started[-1]

    monkeypatch.setattr(ahead, "first_to_need", lambda kernel: nullcontext(is_first))
    monkeypatch.setattr(subprocess, "Popen", start)
    with ahead.compiling_ahead(n_jobs):
        assert [process.wait() for process in started] == [0] * expected
