"""Whether a bicluster's genes move together in a new cohort, more than random genes like them do.

Each gene becomes a feature that should be high in the members: its value, signed by its direction,
or for a tight gene its nearness to the members' level. The coherence is the median correlation of
a feature with the sum of the others, so a few genes cannot carry the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..matrix.blocks import ArrayMatrix
from ..matrix.moments import summarize
from ..matrix.protocol import Block, dense_columns
from .sketch import standardised

FEWEST_GENES = 4
MOST_GENES = 30  # the strongest. Hundreds would leave no like genes to compare them with
OTHERS_FOR_A_GENE = 2  # at least
LOOKALIKES = 25  # a gene's stand-in is one of this many, which are nearest to it in mean and variance
RANDOM_SETS = 1999


class Signature(NamedTuple):
    """A bicluster's genes as columns of the new cohort, strongest first."""

    columns: np.ndarray
    signs: np.ndarray  # 1 for up, -1 for down, 0 for tight
    centres: np.ndarray  # the members' level and spread, in the new cohort's units
    widths: np.ndarray

    def only(self, chosen: np.ndarray) -> Signature:
        return Signature(*(field[chosen] for field in self))


class Coherence(NamedTuple):
    n_tested: int
    observed: float
    random: float  # the median over the random sets
    agreement: float  # the share of genes that go the expected way
    p_value: float


class Background:
    """Some samples of the new cohort, with all of its genes."""

    def __init__(self, block: Block) -> None:
        from scipy.stats import rankdata  # slow to load, and every report imports this module

        self.block, moments = block, summarize(ArrayMatrix(block)).moments
        self.varies = moments.variance > 0
        self.mean, self.sd = moments.mean, np.sqrt(moments.variance)
        self.places = rankdata(np.nan_to_num(np.column_stack([self.mean, self.sd])), axis=0)
        self.by_mean = np.argsort(self.places[:, 0])
        self.mean_places = self.places[self.by_mean, 0]

    def coherence(self, signature: Signature, own: np.ndarray) -> Coherence | None:
        """None where there are too few genes, of its own or to compare with. `own` are all of its columns."""
        signature = signature.only(self.varies[signature.columns])
        n_tested = min(len(signature.columns), MOST_GENES, int(self.varies.sum()) // (1 + OTHERS_FOR_A_GENE))
        if n_tested < FEWEST_GENES:
            return None
        others = self._varying_but(own)
        if int(others.sum()) >= OTHERS_FOR_A_GENE * FEWEST_GENES:
            n_tested = min(n_tested, int(others.sum()) // OTHERS_FOR_A_GENE)
        elif len(np.unique(signature.signs[:n_tested])) > 1:
            # Its weaker genes can stand in, since they would get the directions of others.
            others = self._varying_but(signature.columns[:n_tested])
        else:
            return None
        signature = signature.only(np.arange(n_tested))
        features = self._features(signature.columns, signature.signs == 0, signature)
        signs = np.where(signature.signs == 0, 1, signature.signs).astype(np.float32)
        with_rest = _with_the_rest(_correlations(features), np.arange(n_tested)[None], signs)[0]
        observed, random = float(np.median(with_rest)), self._random_coherences(signature, others, signs)
        return Coherence(
            n_tested=n_tested,
            observed=observed,
            random=float(np.median(random)),
            agreement=float(np.mean(with_rest > 0)),
            p_value=float((1 + np.sum(random >= observed)) / (1 + len(random))),
        )

    def _random_coherences(self, signature: Signature, others: np.ndarray, signs: np.ndarray) -> np.ndarray:
        drawn, tight = self._stand_ins(signature.columns, others), signature.signs == 0
        # A gene is one feature where it stands in for a tight gene, and another where it does not.
        kinds, sets = np.unique(2 * drawn + tight, return_inverse=True)
        columns = kinds // 2
        narrowness = np.median((signature.widths / self.sd[signature.columns])[tight]) if tight.any() else 1
        typical = Signature(columns, columns, self.mean[columns], narrowness * self.sd[columns])
        correlations = _correlations(self._features(columns, kinds % 2 == 1, typical))
        return np.asarray(np.median(_with_the_rest(correlations, sets.reshape(drawn.shape), signs), axis=1))

    def _stand_ins(self, columns: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Random sets x genes. No set holds a gene twice, which would make it coherent."""
        count = min(LOOKALIKES + len(columns), int(others.sum()))
        pool, nearest = np.unique(
            [self._most_like(gene, others, count) for gene in columns], return_inverse=True
        )
        rng, sets = np.random.default_rng(0), np.arange(RANDOM_SETS)
        taken, drawn = np.zeros((RANDOM_SETS, len(pool)), bool), []
        for candidates in nearest.reshape(len(columns), -1):
            free = ~taken[:, candidates]
            choice = rng.integers(np.minimum(free.sum(axis=1), LOOKALIKES))
            drawn.append(candidates[(free.cumsum(axis=1) > choice[:, None]).argmax(axis=1)])
            taken[sets, drawn[-1]] = True
        return np.asarray(pool[np.column_stack(drawn)])

    def _most_like(self, gene: int, others: np.ndarray, count: int) -> np.ndarray:
        """The nearest of the `others`, a mask. Only a band of like means is searched, widened as needed."""
        place, reach = self.places[gene], np.sqrt(count * len(others))
        while True:
            band = self.by_mean[slice(*np.searchsorted(self.mean_places, place[0] + [-reach - 1, reach + 1]))]
            band = band[others[band] & (np.abs(self.places[band, 1] - place[1]) <= reach)]
            distances = np.square(self.places[band] - place).sum(axis=1)
            if (distances <= reach**2).sum() >= count:
                return np.asarray(band[np.lexsort((band, distances))[:count]])
            reach *= 2

    def _varying_but(self, columns: np.ndarray) -> np.ndarray:
        others = self.varies.copy()
        others[columns] = False
        return others

    def _features(self, columns: np.ndarray, tight: np.ndarray, levels: Signature) -> np.ndarray:
        values = dense_columns(self.block, columns)
        widths = np.maximum(levels.widths, 0.01 * self.sd[columns])
        values[:, tight] = -np.log1p(((values[:, tight] - levels.centres[tight]) / widths[tight]) ** 2)
        return standardised(values)


def _correlations(features: np.ndarray) -> np.ndarray:
    centred = features - features.mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return np.asarray(unit.T @ unit)


def _with_the_rest(correlations: np.ndarray, sets: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Sets x genes: the correlation of each signed feature with the sum of its set's others."""
    pairs = correlations[sets[:, :, None], sets[:, None, :]] * np.outer(signs, signs)
    with_all, with_itself = pairs.sum(axis=2), pairs.diagonal(axis1=1, axis2=2)
    variance_of_rest = with_all.sum(axis=1, keepdims=True) - 2 * with_all + with_itself
    return np.asarray((with_all - with_itself) / np.sqrt(np.maximum(variance_of_rest, 1e-6)))
