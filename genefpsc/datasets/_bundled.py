"""The two real data sets that ship with the package. datasets/ in the repository rebuilds them."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

_DATA = Path(__file__).parent / "data"


def leukemia() -> AnnData:
    """Golub's leukemia microarrays: 38 samples x 3,051 probes, logged and standardised by sample.

    From Golub et al. (1999), Science 286:531-537, as prepared in Bioconductor's multtest (LGPL).

    Returns
    -------
    AnnData
        `obs["label"]` is `"ALL"` (27 samples) or `"AML"` (11). `var` has `gene_symbols`,
        `chromosome` and `description`, which are empty where unknown.
    """
    return _load("leukemia")


def acute_lymphoblastic() -> AnnData:
    """Chiaretti's acute lymphoblastic leukemia cohort: 128 patients x 3,000 probes, as log2 RMA values.

    From Chiaretti et al. (2004), Blood 103(7), by way of Bioconductor's ALL (Artistic-2.0).
    The probes are the most variable of the array's 12,625.

    Returns
    -------
    AnnData
        `obs` has `lineage` (`"B"` or `"T"`, also in `label`), `stage`, molecular `subtype`, `sex`,
        `age`, `remission`, `relapse` (1 or 0) and `remission_days`, from remission to the last visit.
        Some traits have missing values. `var` has `gene_symbols` and `chromosome`.
    """
    return _load("acute_lymphoblastic")


def _load(name: str) -> AnnData:
    folder = _DATA / name
    expression = pd.read_csv(folder / "expression.tsv.gz", sep="\t", index_col=0)
    samples = pd.read_csv(folder / "samples.tsv", sep="\t", dtype={"sample": str}).set_index("sample")
    genes = pd.read_csv(folder / "genes.tsv", sep="\t", dtype=str, keep_default_na=False).set_index("probe")
    text_traits = samples.columns.difference(samples.select_dtypes("number").columns)
    return AnnData(
        np.array(expression.T, dtype=np.float32, order="C"),
        obs=samples.astype(dict.fromkeys(text_traits, "category")).rename_axis(None),
        var=genes.rename_axis(None),
    )
