import warnings
from typing import NamedTuple

import pytest

from genefpsc.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def genefpsc(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GENEFPSC_TRACEBACK", raising=False)

    def run(line, *, status=0):
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always", UserWarning)
            main(line.split())
        outcome = Outcome(stop.value.code, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def planted(make_planted, tmp_path):
    """Three planted groups, saved as values.tsv with genes in rows, and as sheet.csv in another order."""
    adata = make_planted(60, 60)
    adata.to_df().T.to_csv(tmp_path / "values.tsv", sep="\t")
    adata.obs.iloc[::-1].to_csv(tmp_path / "sheet.csv", index_label="sample")
    return adata
