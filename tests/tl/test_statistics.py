"""Every statistic against scipy or statsmodels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.contingency_tables import Table2x2
from statsmodels.stats.nonparametric import rank_compare_2indep

from genefpsc.tl import _statistics as ours

TABLES = [
    *np.random.default_rng(0).integers(1, 25, (12, 2, 2)),
    [[5, 5], [5, 5]],
    [[8, 2], [2, 8]],
    [[11, 0], [0, 27]],
    [[0, 4], [9, 3]],
    [[900, 19_100], [3_300, 76_700]],
]


@pytest.mark.parametrize("table", TABLES)
def test_fisher_and_the_odds_ratio(table):
    (a, b), (c, d) = table
    result = ours.compare_shares(a, a + b, c, c + d)
    corrected = Table2x2(np.add(table, 0 if np.all(table) else 0.5))
    assert result.p_value == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-7, abs=0)
    assert result.effect == pytest.approx(corrected.oddsratio)
    assert (result.effect_low, result.effect_high) == pytest.approx(corrected.oddsratio_confint())


@pytest.mark.parametrize(("n_in", "decimals"), [(6, 9), (25, 9), (25, 0)])
def test_mann_whitney_and_the_auc(n_in, decimals):
    inside = np.arange(60) < n_in
    values = (np.random.default_rng(0).normal(size=60) + 0.4 * inside).round(decimals)
    result = ours.compare_values(values, inside)
    test = stats.mannwhitneyu(values[inside], values[~inside])
    interval = rank_compare_2indep(values[inside], values[~inside], use_t=False).conf_int()
    assert result.p_value == pytest.approx(test.pvalue)
    assert result.effect == pytest.approx(test.statistic / (n_in * (60 - n_in)))
    assert (result.effect_low, result.effect_high) == pytest.approx(interval)
    assert result.strength == pytest.approx(stats.somersd(inside, values).statistic)


@pytest.fixture(params=[6, 0], ids=["distinct", "tied"])
def cohort(request):
    rng = np.random.default_rng(1)
    inside = rng.random(90) < 0.4
    return rng.exponential(np.where(inside, 3, 7)).round(request.param) + 1, rng.random(90) < 0.7, inside


def test_log_rank_and_the_hazard_ratio(cohort):
    time, event, inside = cohort
    result = ours.compare_survival(time, event, inside)
    sides = [stats.CensoredData.right_censored(time[side], ~event[side]) for side in (inside, ~inside)]
    cox = PHReg(time, inside[:, None].astype(float), event, ties="efron").fit()
    assert result.p_value == pytest.approx(stats.logrank(*sides).pvalue)
    assert result.effect == pytest.approx(np.exp(cox.params[0]))
    assert (result.effect_low, result.effect_high) == pytest.approx(np.exp(cox.conf_int()[0]))
    assert result.value_in == SurvfuncRight(time[inside], event[inside]).quantile(0.5)
    assert ours.kaplan_meier(time[inside], event[inside])[1] == pytest.approx(
        stats.ecdf(sides[0]).sf.probabilities
    )


def test_survival_without_events_on_one_side_or_on_both():
    time, inside = np.arange(1.0, 21), np.arange(20) % 2 == 0
    one_sided = ours.compare_survival(time, inside, inside)
    assert (one_sided.effect, one_sided.strength) == (np.inf, 1)
    assert one_sided.p_value < 0.01
    assert ours.compare_survival(time, ~inside, inside).effect == 0
    eventless = ours.compare_survival(time, np.zeros(20, bool), inside)
    assert np.isnan(eventless.effect)
    assert eventless.p_value == 1


def test_explained_is_the_r_squared_of_membership():
    rng = np.random.default_rng(2)
    levels, values = rng.integers(4, size=80), np.sort(rng.integers(12, size=80))
    inside = (rng.random(80) < 0.2 + 0.2 * levels).astype(float)
    design = pd.get_dummies(levels).to_numpy(float)
    by_levels = ours.explained_by_levels(np.bincount(levels, inside), np.bincount(levels))
    assert by_levels == pytest.approx(OLS(inside, design).fit().rsquared_adj)
    cuts = [stats.pearsonr(values > cut, inside).statistic ** 2 for cut in np.unique(values)[:-1]]
    assert ours.explained_by_cut(values, inside > 0) == pytest.approx(max(cuts))
