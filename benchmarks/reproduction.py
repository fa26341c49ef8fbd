"""What the benchmarks that reproduce the paper share."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from publishing import publish, published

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
    publish(PAGE, name, published(PAGE, name).assign(**{DEFAULT: column}), write=write)
