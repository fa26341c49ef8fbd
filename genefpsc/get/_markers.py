from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.text import some
from ..store.markers import marker_frame, read_markers
from ..store.symbols import display_names

if TYPE_CHECKING:
    from anndata import AnnData


def markers(adata: AnnData, group: str | int | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The genes that `tl.markers` compared, best first within each group.

    The most clearly raised genes come first, and the most clearly lowered last. With a `reference` and
    p-values, the smallest p-values come first, whichever the direction.

    Parameters
    ----------
    adata
        Holds a table of `tl.markers`.
    group
        Only this group.
    key
        The key that `tl.markers` was given.

    Returns
    -------
    pandas.DataFrame
        A row for each `group` and `gene`, and for each part of `within` if that was given, with
        `log2_fold_change`, `auc`, `p_value` and `fdr`. For the group and for what it is compared with,
        `mean_in` and `mean_out` are the mean logged values, `share_in` and `share_out` the shares of
        samples above zero, and `n_in` and `n_out` the numbers of samples in which the gene was measured.
        Tests by subject add `n_subjects`, and genes with symbols other than their names `symbol`.
        `attrs["note"]` says why p-values are NaN.
    """
    record, is_current = read_markers(adata, key)
    frame, notes = marker_frame(record), [str(record["note"])]
    genes = list(record["genes"])
    if (symbols := display_names(adata, genes, None)) != genes:
        frame["symbol"] = pd.Series(
            np.array(symbols, object)[record["columns"]["order"].ravel()], dtype=object
        )
    if group is not None:
        if str(group) not in (groups := list(dict.fromkeys(record["group"]))):
            raise KeyError(f"There are no markers of {str(group)!r}. The groups are: {some(groups, 20)}.")
        frame = frame[frame["group"] == str(group)].reset_index(drop=True)
    if not is_current:
        notes.append(
            "The samples or their groups have changed since these markers were found. Run tl.markers again."
        )
        logger.warning(notes[-1])
    if note := " ".join(filter(None, notes)):
        frame.attrs["note"] = note
    return frame
