"""Imports between the parts of the package run one way, and respect what is private."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import genefpsc

ROOT = Path(genefpsc.__file__).parent
# A layer may import those before it. A new one needs its place here.
LAYERS = [
    *("common", "kernels", "store", "matrix", "engine", "cohorts", "get", "io", "pp", "metrics", "tl"),
    *("_estimator", "figures", "pl", "report", "datasets", "timeseries", "cli", "__main__"),
]
# The same for the rooms of the engine. Those up to "survey" apply a stored result, and fit nothing.
ENGINE = [
    *("design", "result", "labels", "model", "survey", "measures", "describe", "families"),
    *("knee", "subspaces", "base_clusters", "transactions", "paper", "parameters", "settings", "finding"),
    *(
        "sample",
        "gap",
        "search",
        "tree",
        "select",
        "export",
        "known_borders",
        "pipeline",
        "ahead",
        "run",
        "grid",
    ),
]


def is_module(parts):
    path = ROOT.joinpath(*parts)
    return path.with_suffix(".py").exists() or (path / "__init__.py").exists()


def imported_by(file):
    """The package's modules that a file imports when it runs, at its top or within a function."""
    package = ".".join(("genefpsc", *file.relative_to(ROOT).parts[:-1]))
    nodes = [ast.parse(file.read_text(encoding="utf-8"))]
    for node in nodes:
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{source}.{alias.name}" for alias in node.names]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            nodes.extend(ast.iter_child_nodes(node))
        for top, *parts in (name.split(".") for name in names):
            if top == "genefpsc" and parts and (module := parts if is_module(parts) else parts[:-1]):
                yield tuple(module)


@pytest.fixture(scope="module")
def imports():
    pairs = [
        (file.relative_to(ROOT).with_suffix("").parts, target)
        for file in sorted(ROOT.rglob("*.py"))
        for target in imported_by(file)
    ]
    assert (("pp", "_prepare"), ("matrix", "gate")) in pairs
    return [(user, target) for user, target in pairs if user != ("__init__",)]


def test_a_layer_imports_only_those_before_it(imports):
    assert [
        (user, target) for user, target in imports if LAYERS.index(target[0]) > LAYERS.index(user[0])
    ] == []


def test_a_room_of_the_engine_imports_only_those_before_it(imports):
    rooms = [(user[1], target[1]) for user, target in imports if user[0] == target[0] == "engine"]
    assert ("pipeline", "select") in rooms
    assert [(user, target) for user, target in rooms if ENGINE.index(target) > ENGINE.index(user)] == []


def test_other_layers_keep_out_of_io_and_of_the_private_modules_of_pp(imports):
    inner = [(user, target) for user, target in imports if user[0] != target[0] and len(target) > 1]
    assert [(user, target) for user, target in inner if target[0] == "io"] == []
    assert [(user, target) for user, target in inner if target[0] == "pp" and target[1][0] == "_"] == []


def test_the_rooms_of_io_form_no_circle(imports):
    needs = defaultdict(set)
    for user, target in imports:
        if user[0] == target[0] == "io" and user[1] != target[1]:
            needs[user[1]].add(target[1])
    order = list(TopologicalSorter(needs).static_order())  # raises, and names the circle
    assert order.index("table") < order.index("formats") < order.index("_read")
