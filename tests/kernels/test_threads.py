import io
import os
import sys
import threading

import pytest

from genefpsc.kernels.threads import map_each, map_ranges, thread_count, together


def test_calls_within_calls_share_the_threads():
    lock, working, most = threading.Lock(), 0, 0

    def piece(number):
        nonlocal working, most
        with lock:
            working += 1
            most = max(most, working)
        threading.Event().wait(0.002)
        with lock:
            working -= 1
        return number

    def half():
        return map_each(piece, range(20), n_jobs=2, step=1)

    assert together(2, half, half) == [list(range(20))] * 2
    assert most <= 2


def test_a_failure_ends_the_work_beside_it():
    def fail():
        raise ValueError("the cause")

    def endless():
        while True:
            map_ranges(lambda start, stop: None, 2, 1, n_jobs=2)

    for tasks in ((fail, endless), (endless, fail)):
        with pytest.raises(ValueError, match="the cause"):
            together(2, *tasks)


@pytest.mark.skipif(sys.platform != "linux", reason="needs cgroups")
def test_a_containers_limit_on_cores_is_honoured(monkeypatch):
    limit, exists, opened = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os.path, "exists", lambda path: path == limit or exists(path))
    monkeypatch.setattr(
        "builtins.open",
        lambda path, *a, **k: io.StringIO("50000 100000") if path == limit else opened(path, *a, **k),
    )
    assert thread_count(None) == thread_count(-1) == 1
    assert thread_count(3) == 3
