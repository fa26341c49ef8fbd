import os
import signal
import socket
import time
from pathlib import Path

import anndata as ad
import pytest

import genefpsc as gf
from genefpsc.cli import _dask

pytestmark = pytest.mark.usefixtures("planted")


def files():
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.tsv -o x.h5ad", "absent.tsv does not exist"),
        ("run values.tsv -o x.txt", "must end in .h5ad"),
        ("run values.tsv -o old.h5ad", "--force"),
        ("run values.tsv -o values.tsv/x.h5ad", "is a file"),
        ("run values.tsv -o x.h5ad --report sheet.csv --force", "must end in .html"),
        ("run values.tsv -o x.h5ad --tables x.h5ad", "collides"),
        ("run old.h5ad -o ./old.h5ad --force", "would change the input"),
        ("run old.h5ad -o link.h5ad --force", "would change the input"),
        ("run values.tsv -o x.h5ad --metadata samples.tsv --tables . --force", "would change the input"),
        ("predict values.tsv -r old.h5ad -o old.h5ad --force", "would change the input"),
        ("sweep values.tsv -o values.tsv --force", "would change the input"),
        ("run values.tsv -o x.h5ad --metadata sheet.csv --labels type", "no trait 'type'. They have 'truth'"),
        ("run values.tsv -o x.h5ad --survival days,died", "no trait 'days'"),
        ("run values.tsv -o x.h5ad --metadata sheet.csv --survival truth,truth", "True for an event"),
        ("sweep values.tsv -o grid.txt", "must end in .tsv, .csv"),
        ("run values.tsv -o x.h5ad --gene-sets absent.gmt", "absent.gmt does not exist"),
        ("run values.tsv -o x.h5ad --gene-symbols name", "no column 'name'"),
        ("run values.tsv -o x.h5ad --values counts --no-prepare", "only one"),
        ("predict values.tsv -r old.h5ad -o x.h5ad", "has no result"),
        ("demo -o .", "must end in .h5ad"),
        ("evaluate values.tsv", "not an .h5ad"),
    ],
)
def test_a_mistake_gets_one_line_before_the_work_and_changes_nothing(
    genefpsc, planted, monkeypatch, line, message
):
    gf.write(planted, "old.h5ad")
    Path("link.h5ad").symlink_to("old.h5ad")
    Path("samples.tsv").write_text("sample\tage\ns1\t3\n")
    before = files()
    monkeypatch.setattr(gf.tl, "fpsc", lambda *_, **__: pytest.fail("The work began."))
    [said] = genefpsc(line, status=1).err.splitlines()
    assert said.startswith("Error: ")
    assert message in said
    assert files() == before


def test_errors_speak_of_flags(genefpsc):
    said = genefpsc("run values.tsv -o x.h5ad --min-support 0.1 --min-cluster-size 5", status=1).err
    assert "--min-support and --min-cluster-size" in said
    assert "--n-clusters 99 is more" in genefpsc("run values.tsv -o x.h5ad --n-clusters 99", status=1).err
    assert "--key 'a/b'" in genefpsc("run values.tsv -o x.h5ad --key a/b", status=1).err
    assert "such as 2,3,5" in genefpsc("run values.tsv -o x.h5ad -k two", status=2).err


def test_warnings_speak_of_flags(genefpsc, planted):
    planted.var["other"] = [f"X{n}" for n in range(planted.n_vars)]
    gf.write(planted, "in.h5ad")
    Path("sets.gmt").write_text("first\t\t" + "\t".join(planted.var["other"][:15]))
    assert "--gene-symbols 'other'" in genefpsc("run in.h5ad -o x.h5ad --gene-sets sets.gmt").err


def test_an_absent_scheduler_is_named(genefpsc, monkeypatch):
    monkeypatch.setattr(_dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        line = f"run values.tsv -o x.h5ad --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "Cannot connect to the Dask scheduler" in genefpsc(line, status=1).err


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM])
def number(request):
    # A shell's background job inherits a SIGINT that is ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield request.param
    signal.signal(signal.SIGINT, previous)


def test_an_interruption_within_a_destructor_is_not_lost(genefpsc, monkeypatch, number):
    class Handle:
        def __del__(self):
            signal.raise_signal(number)

    def write(*_, **__):
        Handle()
        for _ in range(500):
            time.sleep(0.01)

    before = files()
    monkeypatch.setattr(gf, "write", write)
    assert "Traceback" not in genefpsc("convert values.tsv -o x.h5ad", status=128 + number).err
    assert files() == before


def test_an_interruption_while_writing_leaves_the_old_files(genefpsc, monkeypatch, number):
    Path("x.h5ad").write_text("old")
    before = files()
    monkeypatch.setattr(gf.report, "write", lambda _, draft, **__: draft.write_text("page"))
    monkeypatch.setattr(gf.io, "write_tables", lambda *_, **__: os.kill(os.getpid(), number))
    genefpsc("run values.tsv -o x.h5ad --report new/x.html --tables new --force", status=128 + number)
    assert files() == before


@pytest.mark.parametrize(("module", "step"), [("report", "write"), ("tl", "associate")])
def test_the_result_survives_a_later_failure(genefpsc, monkeypatch, module, step):
    monkeypatch.setattr(getattr(gf, module), step, lambda *_, **__: 1 / 0)
    assert "GENEFPSC_TRACEBACK=1" in genefpsc("run values.tsv -o x.h5ad --report x.html", status=1).err
    assert "fpsc" in ad.read_h5ad("x.h5ad").obs
    assert not Path("x.html").exists()
