"""The rows of the table of associations where samples share subjects, or covariates are adjusted for.

Each subject gives one share or one mean score, or one on each side of a paired design.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from . import _statistics
from ._linear import Sides, Units, adding, fit
from ._study import CONFOUNDED, TOO_FEW, Study
from ._trait_tests import Row, Tested, untested

_FEWEST_SUBJECTS = 3  # on each side, or pairs
_MANY_SAMPLES = 20  # in a typical subject, from which its share has a logit worth the name


def categorical_rows(biclusters: Sequence[Tested], trait: pd.Series, study: Study) -> Iterator[Row]:
    known = np.flatnonzero(trait.notna().to_numpy() & study.is_complete)
    trait, study = trait.iloc[known].cat.remove_unused_categories(), study.among(known)
    codes, levels = trait.cat.codes.to_numpy(), trait.cat.categories
    if len(levels) < 2 or not (biclusters := _varying(biclusters, known)):
        return
    units, totals = Units.of(study.subjects, codes), np.bincount(codes)
    by_unit = adding(units.codes)
    sums, covariates = (
        np.column_stack([by_unit @ own.values for own in biclusters]),
        by_unit @ study.covariates,
    )
    arranged = [units.sides(level, np.arange(len(levels))) for level in range(len(levels))]
    means = [(sides, sides.means(sums), sides.means(covariates)) for sides in arranged]
    for place, own in enumerate(biclusters):
        hits, spread = np.bincount(codes[own.inside], minlength=len(levels)), own.values.std()
        n_in, n_out = hits.sum(), len(codes) - hits.sum()
        explained = _statistics.explained_by_levels(hits, totals) if n_in and n_out else 0.0
        rows: list[Row] = []
        for level, (sides, values, terms) in enumerate(means):
            value_in, value_out = hits[level] / (n_in or np.nan), (totals - hits)[level] / (n_out or np.nan)
            if own.score is None:
                row = _compare_shares(values[:, place], sides, terms, abs(value_in - value_out))
            else:
                row = _compare_scores(values[:, place], sides, terms, spread)
            described = {"level": levels[level], "value_in": value_in, "value_out": value_out}
            rows.append(row | described | own.sizes | {"kind": "categorical", "explained": explained})
        # Two levels make one test, which is shown for the level that goes with the bicluster.
        yield from [max(rows, key=lambda row: row["strength"])] if len(levels) == 2 else rows


def _varying(biclusters: Sequence[Tested], known: np.ndarray) -> list[Tested]:
    return [own for each in biclusters if (own := each.among(known)).values.std() > 0]


def _compare_shares(shares: np.ndarray, sides: Sides, covariates: np.ndarray, strength: float) -> Row:
    as_odds = len(shares) > 0 and (size := np.median(sides.sizes)) >= _MANY_SAMPLES
    row, estimates = _compare(_logits(shares, size) if as_odds else shares, shares, sides, covariates)
    if not np.isnan(row["p_value"]):
        # Few members say no more than they would as independent samples, however well the subjects agree.
        n_in, n_out = (int(sides.sizes[side].sum()) for side in (sides.inside, ~sides.inside))
        hits_in, hits_out = round(row["mean_level"] * n_in), round(row["mean_rest"] * n_out)
        row["p_value"] = max(
            row["p_value"], _statistics.compare_shares(hits_in, n_in, hits_out, n_out).p_value
        )
    row |= {"measure": "odds ratio" if as_odds else "difference in share"}
    return row | _effects(np.exp(estimates) if as_odds else estimates, np.sign(estimates[0]) * strength)


def _logits(shares: np.ndarray, size: float) -> np.ndarray:
    """The same half sample is added for all, so that a subject's size cannot look like an effect."""
    return np.asarray(special.logit((shares * size + 0.5) / (size + 1)))


def _compare_scores(means: np.ndarray, sides: Sides, covariates: np.ndarray, spread: float) -> Row:
    row, estimates = _compare(means / spread, means, sides, covariates)
    return row | {"measure": "difference in SD"} | _effects(estimates, special.erf(estimates[0] / 2))


def _compare(
    values: np.ndarray, shown: np.ndarray, sides: Sides, covariates: np.ndarray
) -> tuple[Row, np.ndarray]:
    """The fields of a t-test, and the difference with its interval."""
    row: Row = {"n_subjects": sides.n_subjects}
    if not sides.fewest:
        return row | untested(TOO_FEW), np.full(3, np.nan)
    halves = sides.inside, ~sides.inside
    row |= {"mean_level": shown[halves[0]].mean(), "mean_rest": shown[halves[1]].mean()}
    found = fit(values[:, None], sides.inside, covariates, sides.blocks)
    (effect,), (df,), variance = found.effect, found.df, found.variance[0]
    if np.isnan(effect) or sides.fewest < _FEWEST_SUBJECTS or df < 2:
        return row | untested(CONFOUNDED if np.isnan(effect) else TOO_FEW), np.array([effect, np.nan, np.nan])
    if variance > 0:  # pooling would let one odd subject on the smaller side pass for a difference
        own, sizes = np.array([(found.residuals[half].var(ddof=1), half.sum()) for half in halves]).T
        variance *= max(1, np.average(own, weights=1 / sizes) / np.average(own, weights=sizes - 1))
    p_value, estimates = _t_test(effect, np.sqrt(found.unscaled[0] * variance), df)
    return row | {"test": "paired t-test" if sides.is_paired else "t-test", "p_value": p_value}, estimates


def _t_test(effect: float, error: float, df: int) -> tuple[float, np.ndarray]:
    p_value = 2 * special.stdtr(df, -abs(effect) / max(error, 1e-9))
    return p_value, effect + np.array([0, -1, 1]) * special.stdtrit(df, 0.975) * error


def _effects(estimates: np.ndarray, strength: float) -> Row:
    named = dict(zip(("effect", "effect_low", "effect_high"), estimates, strict=True))
    return named | {"strength": np.nan_to_num(strength)}


def numeric_rows(biclusters: Sequence[Tested], trait: pd.Series, study: Study) -> Iterator[Row]:
    """A trait that varies mostly within subjects, such as time, is tested within them."""
    known = np.flatnonzero(trait.notna().to_numpy() & study.is_complete)
    known = known[np.argsort(trait.to_numpy()[known], kind="stable")]
    ordered, study = trait.to_numpy()[known], study.among(known)
    if not len(known) or ordered[0] == ordered[-1]:
        return
    ranks, subjects = _statistics.ranks(ordered), pd.factorize(study.subjects)[0]
    sizes = np.bincount(subjects)
    averaging = adding(subjects).multiply(1 / sizes[:, None]).tocsr()
    is_within = (ranks - (averaging @ ranks)[subjects]).var() > ranks.var() / 2
    if is_within:
        covariates, blocks = study.covariates, subjects
    else:
        ranks = _statistics.ranks((averaging @ ranks).round(9))
        covariates, blocks = averaging @ study.covariates, np.zeros(len(sizes), int)
    x, df = _residuals(ranks, covariates, blocks)
    for own in _varying(biclusters, known):
        values = own.values if is_within else averaging @ own.values
        if not is_within and own.score is None and np.median(sizes) >= _MANY_SAMPLES:
            values = _logits(values, np.median(sizes))
        y = _residuals(values, covariates, blocks)[0]
        if x.std() < 1e-9:
            row = untested(CONFOUNDED) | {"strength": 0.0}
        elif is_within:
            row = _correlate_within(*(averaging @ product for product in (x * y, x * x, y * y)))
        else:
            row = _correlate_between(x, y, df - 1)
        has_sides = 0 < own.inside.sum() < len(known)
        if has_sides:
            row |= {"value_in": np.median(ordered[own.inside]), "value_out": np.median(ordered[~own.inside])}
        explained = _statistics.explained_by_cut(ordered, own.inside) if has_sides else 0.0
        described = {"kind": "numeric", "measure": "correlation", "level": "", "explained": explained}
        yield {"n_subjects": len(sizes)} | row | own.sizes | described


def _residuals(values: np.ndarray, covariates: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, int]:
    found = fit(values[:, None], np.zeros(len(values)), covariates, blocks)
    return found.residuals[:, 0], int(found.df[0])


def _correlate_between(x: np.ndarray, y: np.ndarray, df: int) -> Row:
    rho = np.clip(x @ y / max(np.linalg.norm(x) * np.linalg.norm(y), 1e-9), -1 + 1e-15, 1 - 1e-15)
    if df < 2 * _FEWEST_SUBJECTS - 2:
        return untested(TOO_FEW) | _effects(np.array([rho, np.nan, np.nan]), rho)
    estimates = np.tanh(np.arctanh(rho) + np.array([0, -1, 1]) * _statistics.Z_95 / np.sqrt(df - 1))
    return {"test": "t-test", "p_value": special.betainc(df / 2, 0.5, 1 - rho**2)} | _effects(estimates, rho)


def _correlate_within(xy: np.ndarray, xx: np.ndarray, yy: np.ndarray) -> Row:
    """From each subject's mean products. Its covariance is its one observation."""
    varies = xx > 1e-12
    each = xy[varies] / max(np.sqrt(xx[varies].mean() * yy[varies].mean()), 1e-9)
    row, estimates = untested(TOO_FEW), np.array([each.mean(), np.nan, np.nan])
    if len(each) >= _FEWEST_SUBJECTS:
        p_value, estimates = _t_test(each.mean(), each.std(ddof=1) / np.sqrt(len(each)), len(each) - 1)
        row = {"test": "paired t-test", "p_value": p_value if each.std() > 1e-9 else 2 ** (1 - len(each))}
    return row | {"n_subjects": len(each)} | _effects(estimates.clip(-1, 1), each.mean())
