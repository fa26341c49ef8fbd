"""Items, the FP-tree and both miners, against the worked example, brute force and mlxtend."""

import warnings
from collections import Counter
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from genefpsc.engine.paper import exact
from genefpsc.engine.paper.fptree import branches, build_tree
from genefpsc.engine.paper.maximal import by_area, choose_clusters, pruned_branches
from genefpsc.engine.transactions import END, frequent_items, pack_items, transactions

# The paper's table of base clusters: x1 to x5 in S1 to S6.
EXAMPLE = np.array(
    [[1, 1, 1, -1, -1, 1], [1, 1, 2, 1, -1, 1], [1, 1, 3, -1, 1, 1], [2, 2, 4, 2, 1, 1], [2, 2, 4, 2, 2, 1]],
    np.int16,
).T.copy()
FIRST = ([(6, 1), (1, 1), (2, 1)], [1, 2, 3])
SECOND = ([(6, 1), (1, 2), (2, 2), (3, 4), (4, 2)], [4, 5])  # the paper's result omits (S4, 2)

tables = arrays(
    np.int16, st.tuples(st.integers(1, 6), st.integers(1, 70)), elements=st.integers(-1, 2), fill=st.nothing()
)
seeded = settings(derandomize=True, deadline=None, max_examples=60)


class Database:
    def __init__(self, labels, min_count):
        self.items = frequent_items(labels, min_count)
        self.bits = pack_items(labels, self.items.subspace, self.items.cluster)
        self.rows = transactions(labels, self.items)
        self.tree = build_tree(self.rows, self.bits, min_count)
        self.held = labels[self.items.subspace] == self.items.cluster[:, None]
        self.min_count = min_count

    def holders(self, pattern):
        return np.flatnonzero(self.held[list(pattern)].all(axis=0))

    def clusters(self):
        patterns = by_area(pruned_branches(self.tree))
        return [patterns[i] for i in choose_clusters(patterns, self.bits, self.min_count, len(patterns))]

    def nodes(self):
        return {
            tuple(self.tree.item[branch[: depth + 1]]): node
            for branch in branches(self.tree)
            for depth, node in enumerate(branch)
        }

    def as_printed(self, pattern):
        items = [(self.items.subspace[item] + 1, self.items.cluster[item]) for item in pattern.items]
        return items, (self.holders(pattern.items) + 1).tolist()


def test_the_worked_example_gives_two_clusters():
    database = Database(EXAMPLE, 2)
    assert [database.as_printed(pattern) for pattern in database.clusters()] == [SECOND, FIRST]


def test_exact_mining_finds_a_third_pattern_in_the_worked_example():
    database = Database(EXAMPLE, 2)
    found = by_area(exact.exact_patterns(database.bits, 5, 2))
    assert [database.as_printed(pattern) for pattern in found] == [SECOND, FIRST, ([(6, 1), (5, 1)], [3, 4])]


@seeded
@given(tables, st.integers(1, 12))
def test_items_are_the_frequent_base_clusters_in_order(labels, min_count):
    counts = Counter((s, label) for s, row in enumerate(labels.tolist()) for label in row if label >= 0)
    expected = sorted((-count, *item) for item, count in counts.items() if count >= min_count)
    items = frequent_items(labels, min_count)
    assert list(zip(-items.support, items.subspace, items.cluster, strict=True)) == expected


@seeded
@given(tables, st.integers(1, 12))
def test_the_tree_holds_each_frequent_prefix_once(labels, min_count):
    database = Database(labels, min_count)
    rows = [tuple(np.flatnonzero(held)) for held in database.held.T]
    assert [tuple(row[row != END]) for row in database.rows] == rows
    prefixes = Counter(row[:depth] for row in rows for depth in range(1, len(row) + 1))
    counts = {prefix: (count, len(database.holders(prefix))) for prefix, count in prefixes.items()}
    tree, nodes = database.tree, database.nodes()
    assert len(nodes) == len(tree.item)
    assert {path: (tree.through[node], tree.support[node]) for path, node in nodes.items()} == {
        prefix: both for prefix, both in counts.items() if both[1] >= min_count
    }


@seeded
@given(tables, st.integers(1, 12))
def test_clusters_are_frequent_maximal_and_each_brings_samples(labels, min_count):
    database = Database(labels, min_count)
    clusters, seen = database.clusters(), set()
    assert bool(clusters) == bool(len(database.bits))
    for pattern in clusters:
        members = set(database.holders(pattern.items))
        assert len(members) == pattern.curve[len(pattern.items) - 1] >= min_count
        assert 2 * len(members - seen) >= max(1, min_count - 1)
        seen |= members
    assert not any(set(a.items) <= set(b.items) for a, b in permutations(clusters, 2))


def test_supports_in_the_tree_agree_with_mlxtend():
    with warnings.catch_warnings():  # importing it changes the filters
        from mlxtend.frequent_patterns import fpgrowth
    database = Database(np.random.default_rng(0).integers(-1, 2, (7, 128), np.int16), 8)
    frequent = (
        fpgrowth(pd.DataFrame(database.held.T), min_support=8 / 128)
        .set_index("itemsets")["support"]
        .to_dict()
    )
    nodes = database.nodes()
    assert max(map(len, nodes)) >= 3
    assert all(frequent[frozenset(path)] * 128 == database.tree.support[node] for path, node in nodes.items())


def test_exact_patterns_agree_with_brute_force():
    labels = np.random.default_rng(1).integers(-1, 2, (6, 100), np.int16)
    labels[5] = labels[0]
    database = Database(labels, 7)
    choices = [[None, *np.flatnonzero(database.items.subspace == s)] for s in range(6)]
    every = (frozenset(choice) - {None} for choice in product(*choices))
    frequent = [pattern for pattern in every if len(database.holders(pattern)) >= 7]
    maximal = {pattern for pattern in frequent if not any(pattern < other for other in frequent)}
    found = exact.exact_patterns(database.bits, 100, 7)
    assert {frozenset(pattern.items) for pattern in found} == maximal
    assert all(pattern.curve[-1] == len(database.holders(pattern.items)) for pattern in found)


@pytest.mark.parametrize(("budget", "value"), [("BUDGET_SECONDS", 0.2), ("BUDGET_CELLS", 100)])
def test_exact_mining_stops_at_its_budget_and_says_what_to_change(budget, value, monkeypatch):
    monkeypatch.setattr(exact, budget, value)
    # Each item lacks one sample, so any 20 of the 40 are a maximal pattern.
    database = Database(-np.eye(40, dtype=np.int16), 20)
    with pytest.raises(ValueError, match=rf"budget of {value} .*Raise min_support"):
        exact.exact_patterns(database.bits, 40, 20)
