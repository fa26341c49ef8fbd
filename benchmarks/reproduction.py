"""What the benchmarks that reproduce the paper share."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

import pandas as pd
from publishing import DOCS, publish

PAGE = "reproduction.md"
DEFAULT = "default"  # the column of the default method
MICROARRAYS = (
    "adenocarcinoma",
    "brain",
    "breast2",
    "breast3",
    "colon",
    "leukemia",
    "lymphoma",
    "nci",
    "prostate",
    "srbct",
)


def parser(
    description: str | None, *, data: bool = False, default_only: bool = False
) -> argparse.ArgumentParser:
    logging.getLogger("genefpsc").setLevel("WARNING")
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--write", action="store_true", help="put the tables in the manual")
    if data:
        made.add_argument(
            "--data", type=Path, help="a folder with the ten NAME.mat, or else they are downloaded"
        )
    if default_only:
        made.add_argument(
            "--default-only", action="store_true", help="measure the default method's column alone"
        )
    return made


def publish_default(name: str, column: list[str], *, write: bool) -> None:
    """Replace the default method's column in a table of the page, and keep the other columns."""
    text = (DOCS / PAGE).read_text(encoding="utf-8").partition(f"<!-- {name} -->")[2]
    lines = text.partition(f"<!-- /{name} -->")[0].strip().splitlines()
    if not lines:
        raise SystemExit(f"The table {name} is empty: run without --default-only first.")
    header, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    publish(PAGE, name, pd.DataFrame(rows, columns=header).assign(**{DEFAULT: column}), write=write)
