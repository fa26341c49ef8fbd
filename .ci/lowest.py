"""Prints pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
    requirements = tomllib.load(file)["project"]["dependencies"]

for requirement in requirements:
    if not (bound := re.match(r"([\w.-]+)[^;]*>= *([\w.]+)", requirement)):
        sys.exit(f"{requirement!r} has no lowest version. Give it one with >= in pyproject.toml.")
    print(f"{bound[1]}=={bound[2]}")
