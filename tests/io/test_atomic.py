import logging
import subprocess
import sys
import threading

import pytest

from genefpsc.common.atomic import atomic_output


def content(folder):
    return {str(file.relative_to(folder)): file.read_text() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("kind", ["file", "store", "folder"])
def test_an_interrupt_leaves_nothing(tmp_path, kind):
    with pytest.raises(KeyboardInterrupt), atomic_output(tmp_path / "new" / "out", kind=kind) as draft:
        (draft if kind == "file" else draft / "part").write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_output_has_the_usual_permissions(tmp_path):
    (tmp_path / "usual").mkdir()
    (tmp_path / "usual.txt").touch()
    with atomic_output(tmp_path / "made", kind="store"), atomic_output(tmp_path / "made.txt") as draft:
        draft.touch()
    for ending in ("", ".txt"):
        assert (tmp_path / f"made{ending}").stat().st_mode == (tmp_path / f"usual{ending}").stat().st_mode


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(FileExistsError), atomic_output(tmp_path / "out") as draft:
        draft.write_text("ours")
        (tmp_path / "out").write_text("theirs")
    assert content(tmp_path) == {"out": "theirs"}


def test_force_replaces_a_store_but_no_other_folder(tmp_path, save):
    store = save("old", "out/chunk").parent
    with (
        pytest.raises(FileExistsError, match="never replaced"),
        atomic_output(store, force=True, kind="store"),
    ):
        pass
    with pytest.raises(IsADirectoryError), atomic_output(store, force=True):
        pass
    save("{}", "out/.zgroup")
    with atomic_output(store, force=True, kind="store") as draft:
        (draft / "fresh").write_text("new")
    assert content(tmp_path) == {"out/fresh": "new"}


def test_a_link_keeps_pointing_at_the_output(tmp_path, save):
    (tmp_path / "link").symlink_to(save("old", "real"))
    with atomic_output(tmp_path / "link", force=True) as draft:
        draft.write_text("new")
    assert content(tmp_path) == {"link": "new", "real": "new"}


def test_a_store_that_is_still_being_written_is_cleared_away(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_output(tmp_path / "a.zarr", kind="store") as draft:
        writer = threading.Timer(0.02, (draft / "X").mkdir, kwargs={"parents": True})
        writer.start()
        raise KeyboardInterrupt
    writer.join()
    assert not list(tmp_path.iterdir())


def test_on_windows_the_draft_is_in_no_private_folder(tmp_path, monkeypatch):
    (tmp_path / "usual").mkdir()
    with atomic_output(tmp_path / "first") as draft:
        draft.touch()
    monkeypatch.setattr(sys, "platform", "win32")
    with atomic_output(tmp_path / "second") as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


WRITING = """
import sys
from genefpsc.common.atomic import atomic_output
with atomic_output(sys.argv[1]) as draft:
    print(draft.write_text("half"), flush=True)
    input()
"""


def test_the_next_run_removes_a_killed_runs_draft_but_no_living_ones(tmp_path, caplog, monkeypatch):
    def write():
        with caplog.at_level(logging.INFO, "genefpsc"), atomic_output(tmp_path / "out", force=True) as draft:
            draft.write_text("whole")
        return sorted(content(tmp_path).values())

    command = [sys.executable, "-c", WRITING, tmp_path / "other"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert (write(), caplog.text) == (["half", "whole"], "")
        other.kill()
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("socket.gethostname", lambda: "another computer")
        assert write() == ["half", "whole"]
        assert "Delete it if that run has ended" in caplog.text
    assert write() == ["whole"]
    assert "a run that was killed" in caplog.text
