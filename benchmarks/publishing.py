"""Puts a benchmark's table on its page of the manual, so that each figure stands once."""

from __future__ import annotations

import os
import platform
import re
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).resolve().parents[1] / "docs"


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = named[1].strip() if named else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def markdown(table: pd.DataFrame) -> str:
    """The columns as they are, without the index: format the numbers first."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy(dtype=object, na_value="")]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def published(page: str, name: str) -> pd.DataFrame:
    """The table as the page has it, in text. The peers' figures need no new run when only ours change."""
    text = (DOCS / page).read_text(encoding="utf-8").partition(f"<!-- {name} -->")[2]
    lines = text.partition(f"<!-- /{name} -->")[0].strip().splitlines()
    if not lines:
        raise SystemExit(f"The table {name} is empty: run without --default-only first.")
    header, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return pd.DataFrame(rows, columns=header)


def publish(page: str, name: str, table: pd.DataFrame, *, write: bool, timed: bool = False) -> None:
    """Print the table. With `write`, also put it between `<!-- name -->` and `<!-- /name -->` in the page."""
    text = markdown(table) + (f"\n\nMeasured on {hardware()}." if timed else "")
    print(f"{name}\n{text}\n", flush=True)
    if not write:
        return
    path, opening, closing = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    before, opened, rest = path.read_text(encoding="utf-8").partition(opening)
    _, closed, after = rest.partition(closing)
    if not (opened and closed):
        raise SystemExit(f"{path} has no place for the table: add {opening} and {closing}")
    path.write_text(f"{before}{opening}\n\n{text}\n\n{closing}{after}", encoding="utf-8")
