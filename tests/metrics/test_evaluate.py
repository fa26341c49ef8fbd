from itertools import combinations

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from genefpsc.metrics import evaluate


def labelled(classes, clusters):
    index = pd.Index([str(i) for i in range(len(classes))], dtype=object)
    return ad.AnnData(obs=pd.DataFrame({"label": classes, "fpsc": pd.Categorical(clusters)}, index=index))


def test_figures_agree_with_scikit_learn_and_with_counting_pairs():
    classes, clusters = np.random.default_rng(0).integers([[3], [5]], size=(2, 60))
    pairs = np.array(
        [(classes[i] == classes[j], clusters[i] == clusters[j]) for i, j in combinations(range(60), 2)]
    )
    same, together = pairs.T
    precision, recall = same[together].mean(), together[same].mean()
    expected = {
        "nmi": normalized_mutual_info_score(classes, clusters),
        "ari": adjusted_rand_score(classes, clusters),
        "precision": precision,
        "recall": recall,
        "f": 2 * precision * recall / (precision + recall),
        "accuracy": (same == together).mean(),
    }
    assert evaluate(labelled(classes, clusters), "label")[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unassigned", "n_samples", "recall", "words"),
    [
        ("group", 4, 1, "as one group"),
        ("singletons", 4, 0.5, "each count"),
        ("drop", 2, 1, "are left out), 2"),
    ],
)
def test_it_says_how_unassigned_and_unlabelled_samples_count(unassigned, n_samples, recall, words):
    adata = labelled(["a", "a", "b", "b", None, ""], ["0", "0", "unassigned", "unassigned", "0", "1"])
    figures = evaluate(adata, "label", unassigned=unassigned)
    counts = figures[["n_samples", "n_clusters", "n_classes", "n_unassigned", "n_unlabelled"]]
    assert counts.tolist() == [n_samples, 2, 2, 2, 2]
    assert figures["recall"] == recall
    assert words in figures.attrs["note"]


def test_finding_nothing_scores_zero():
    adata = labelled(list("aabb"), ["unassigned"] * 4)
    assert evaluate(adata, "label")[["nmi", "ari", "n_clusters"]].tolist() == [0, 0, 0]
    assert evaluate(adata, "label", unassigned="singletons")[["precision", "f"]].tolist() == [0, 0]
    with pytest.raises(ValueError, match="Fewer than 2 samples"):
        evaluate(adata, "label", unassigned="drop")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"labels": "lable"}, KeyError, "Its columns are"),
        ({"labels": ["a", "b"]}, TypeError, "must name a column"),
        ({"labels": "empty"}, ValueError, "fewer than 2 samples"),
        ({"labels": "label", "key": "other"}, KeyError, "no genefpsc result"),
        ({"labels": "label", "unassigned": "skip"}, ValueError, "unassigned must be"),
    ],
)
def test_mistakes_are_named(options, error, message):
    adata = labelled(["a", "b"], ["0", "1"])
    adata.obs["empty"] = np.nan
    with pytest.raises(error, match=message):
        evaluate(adata, **options)
