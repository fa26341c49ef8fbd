"""Executes notebooks and saves their outputs in place: python tutorials/execute.py NOTEBOOK..."""

from __future__ import annotations

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

_WHERE_A_WARNING_AROSE = re.compile(r"^\S+\.py:\d+: ", re.MULTILINE)


def execute(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:  # takes the files that a tutorial writes
        client = NotebookClient(
            notebook, timeout=600, startup_timeout=180, record_timing=False, coalesce_streams=True
        )
        client.execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # A finished progress bar leaves an empty display behind.
            cell.outputs = [output for output in cell.outputs if output.get("data") != {"text/plain": ""}]
            for output in cell.outputs:
                if output.output_type == "stream":
                    output.text = _WHERE_A_WARNING_AROSE.sub("", output.text)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(f"Executing {name}", flush=True)
        execute(Path(name))
