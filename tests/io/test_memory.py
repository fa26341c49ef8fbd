"""The limits of control groups, on mock files."""

import pytest

from genefpsc.common import memory

JOB = "slurm/uid_1/job_7"
UNLIMITED = "9223372036854771712"
CASES = {
    "version 2, under Slurm": (
        f"0::/{JOB}/step_0/task_0\n",
        {
            f"{JOB}/step_0/task_0/memory.max": "max",
            f"{JOB}/step_0/memory.max": "9000000",
            f"{JOB}/step_0/memory.stat": "anon 500000",
            f"{JOB}/memory.max": "5000000",
            f"{JOB}/memory.stat": "anon 900000\nfile 4000000\nshmem 100000",
            "slurm/job_8/memory.max": "1",
        },
    ),
    "version 1, under Slurm": (
        f"5:cpu,cpuacct:/\n4:memory:/{JOB}/step_0\n0::/\n",
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            f"memory/{JOB}/step_0/memory.limit_in_bytes": UNLIMITED,
            f"memory/{JOB}/memory.limit_in_bytes": "5000000",
            f"memory/{JOB}/memory.stat": "rss 0\ntotal_cache 4000000\ntotal_rss 1000000",
        },
    ),
    "version 2, in a container": ("0::/\n", {"memory.max": "5000000", "memory.stat": "anon 1000000"}),
    "version 1, in a container that sees only its own group": (
        "4:memory:/docker/abc\n",
        {"memory/memory.limit_in_bytes": "5000000", "memory/memory.stat": "total_rss 1000000"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_limit_holds_less_what_the_job_uses(tmp_path, monkeypatch, case):
    own, files = CASES[case]
    for name, content in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.delenv(memory.LIMIT_VARIABLE, raising=False)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_memory() == 4_000_000


def test_a_system_without_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "absent")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_memory() > 4_000_000
