"""Evidence, ranking and the test for a gap, on candidates whose samples are given."""

from math import comb, log

import numpy as np
import pytest
from scipy.stats import hypergeom, norm

from genefpsc.engine.gap.border import GroupTest
from genefpsc.engine.gap.dip import gap_evidence
from genefpsc.engine.parameters import GapTest, Parameters
from genefpsc.engine.sample.embed import embed
from genefpsc.engine.sample.workset import make_workset
from genefpsc.engine.search.evidence import Ledger, diffuse_log_p, naming_cost
from genefpsc.engine.search.rank import Ranking
from genefpsc.engine.search.redundancy import is_slice
from genefpsc.engine.search.refine import refine

PLACE = np.arange(200)
SHARP, BLUNT = PLACE < 50, (PLACE >= 100) & (PLACE < 150)


def workset(values, changes=None):
    return make_workset(
        values.T.copy(), np.arange(values.shape[1]), Parameters().changed(changes or {}), outliers=0
    )


def candidate(work, members):
    return refine(work, members, 2, rounds=0)


def p_group(values, members, changes=None):
    work = workset(values, changes)
    return np.exp(GroupTest(work, embed(work, 0).points).log_p(members, ~members))


@pytest.fixture(scope="module")
def work():
    values = np.random.default_rng(0).normal(size=(200, 100))
    values[SHARP, :15] += 5
    values[BLUNT, 15:30] += 2
    return workset(values)


def test_naming_a_set_costs_its_size_and_its_members():
    assert naming_cost(30, 7) == pytest.approx(log(30 * comb(30, 7)))


def test_a_genes_evidence_bounds_the_hypergeometric_tail(work):
    ledger, found = Ledger(work), candidate(work, BLUNT)
    rule, verdict = found.rule, ledger.judge(ledger.enter(found))
    values = (work.codes.origin + work.codes.step * work.codes.rows[:-1])[:, rule.genes]
    hits = (values >= rule.low) & (values <= rule.high)
    exact = -hypergeom.logsf(hits[BLUNT].sum(axis=0) - 1, 200, hits.sum(axis=0), 50)
    assert (verdict.by_gene <= exact + 1e-6).all()
    np.testing.assert_allclose(verdict.by_gene, exact, rtol=0.1)
    assert verdict.log_p < -100


def test_explained_cells_are_no_evidence_again(work):
    ledger = Ledger(work)
    sharp, part, blunt = (ledger.enter(candidate(work, own)) for own in (SHARP, PLACE < 40, BLUNT))
    before = [ledger.judge(index).log_p for index in (part, blunt)]
    explained = ledger.explained_by([sharp])
    assert before[0] < -100
    assert [ledger.judge(index, explained).log_p for index in (part, blunt)] == [0, before[1]]


def test_the_top_of_a_few_noise_genes_is_no_evidence():
    work = workset(np.random.default_rng(0).normal(size=(200, 100)))
    ledger, members = Ledger(work), work.columns.T[:, :3].sum(axis=1) > 1
    assert ledger.judge(ledger.enter(candidate(work, members))).log_p == 0
    assert diffuse_log_p(work, members) == 0


def test_a_slight_shift_in_very_many_genes_is_evidence():
    values = np.random.default_rng(0).normal(size=(200, 1000)) + 0.3 * SHARP[:, None]
    assert diffuse_log_p(workset(values), SHARP) < -20


def test_the_sharper_ranks_first_and_repeats_go(work):
    candidates = [candidate(work, own) for own in (BLUNT, PLACE < 46, PLACE < 25, SHARP, ~SHARP)]
    ranking = Ranking(work, candidates)
    first, second = ranking.best(10)
    assert abs(np.corrcoef(first.members, SHARP)[0, 1]) == pytest.approx(1)
    np.testing.assert_array_equal(second.members, BLUNT)
    assert first.score > second.score
    assert [found.score for found in ranking.best(1)] == [first.score]


@pytest.mark.parametrize("has_own_genes", [False, True])
def test_part_of_a_tight_group_is_a_slice_unless_it_has_genes_of_its_own(has_own_genes):
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 10, (200, 30))
    values[:80, :8] = rng.normal(5, 0.2, (80, 8))
    if has_own_genes:
        values[:40, 8:20] = rng.normal(5, 0.2, (40, 12))
    work = workset(values)
    ranking = Ranking(work, [candidate(work, PLACE < 80), candidate(work, PLACE < 40)])
    assert ranking.ledger.candidates[0].is_tight
    assert is_slice(ranking.ledger, 1, ranking.alone, [0]) != has_own_genes


def test_a_wider_gap_is_more_evidence():
    scores = np.random.default_rng(0).normal(size=200)
    evidence = [gap_evidence(scores + gap * SHARP, SHARP, GapTest()) for gap in (4, 6, 10)]
    assert evidence == sorted(set(evidence))
    assert evidence[1] > GapTest().search_cost - log(0.01)


@pytest.mark.parametrize("skew", [lambda z: z, np.exp, lambda z: -np.exp(z)], ids=["bell", "right", "left"])
@pytest.mark.parametrize("size", [10, 100])
def test_the_end_of_one_population_is_none(skew, size):
    scores = np.sort(skew(norm.ppf((PLACE + 0.5) / 200)))[::-1]
    assert gap_evidence(scores, size > PLACE, GapTest()) < GapTest().search_cost


def test_a_gap_elsewhere_is_no_evidence_for_this_border():
    scores = np.random.default_rng(0).normal(size=200) + 10 * (PLACE < 100)
    assert gap_evidence(scores, SHARP, GapTest()) == 0


def test_a_group_is_told_from_the_end_of_a_factor():
    rng = np.random.default_rng(0)
    values, factor = rng.normal(size=(200, 100)), rng.normal(size=200)
    values[:, :40] += 3 * factor[:, None]
    values[SHARP, 40:55] += 2.5
    assert p_group(values, SHARP) < 1e-4
    assert p_group(values, factor > 0.7) > 0.5


def test_no_sample_votes_on_its_own_score():
    """Among many genes and few samples, some direction separates any set."""
    values, members = np.random.default_rng(0).normal(size=(30, 2000)), np.arange(30) < 12
    assert p_group(values, members) > 0.5
    assert p_group(values, members, {"gap.left_out_up_to": 0}) < 0.01
