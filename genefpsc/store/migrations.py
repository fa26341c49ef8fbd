"""Results in formats 1 and 2, read as today's. What is stored never changes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

SINCE_FORMAT_2 = ["origin", "kind", "p_group", "family", "hint", "n_batches"]
SINCE_FORMAT_3 = ["role", "variance"]
NUISANCE_HINTS = ("sex", "spike-ins", "control probes", "mitochondrial")


def biclusters_from_format_1(table: pd.DataFrame, model: Mapping[str, Any]) -> pd.DataFrame:
    return table.assign(
        origin=_origins(model),
        kind="untested",
        p_group=np.nan,
        family=table.index,
        hint="",
        n_batches=np.int32(1),
    )


def biclusters_from_format_2(table: pd.DataFrame) -> pd.DataFrame:
    is_type = (table["cluster"] != "") | (table["origin"] == "partition")
    is_nuisance = [hint.split(", ")[0] in NUISANCE_HINTS for hint in table["hint"]]
    roles = np.where(is_nuisance, "nuisance", np.where(is_type, "type", "programme"))
    return table.assign(role=roles.astype(object), variance=np.nan)


def model_from_format_1(model: Mapping[str, Any]) -> dict[str, Any]:
    """A partition's parts were rules in a contest. Now each is an axis, with a leaf of its own on it."""
    model = dict(model)
    if outer := model.get("restriction", {}).get("model"):
        model["restriction"] = {**model["restriction"], "model": model_from_format_1(outer)}
    if model["method"] != "refined" or "arrays" not in model:
        return model
    arrays = {name: np.asarray(values) for name, values in model["arrays"].items()}
    contest, rules, none = arrays.pop("contest"), arrays["biclusters"], np.zeros(0, np.int64)
    is_part = np.isin(rules, contest)
    model["arrays"] = arrays | {
        "offsets": np.zeros((1, len(arrays["genes"])), np.float32),
        "centers": np.eye(len(contest))[None],
        "priors": np.full(len(contest), 0.5),  # cancels half of the centre's squared length
        "homes": np.zeros(len(contest), np.int64),
        "axes": contest,
        "anchors": none,
        "states": none,
        "batch_levels": np.zeros(1, np.int64),
        "level_keys": none,
        "biclusters": np.where(is_part, -1, rules),
        "nodes": rules[is_part, None] == contest,
        "node_gaps": np.ones(is_part.sum()),
        "leaf_means": np.zeros((0, 0), np.float32),
    }
    return model


def _origins(model: Mapping[str, Any]) -> np.ndarray:
    """Of its own biclusters, and then of those that a split inherited."""
    origins, arrays = np.full(len(model["clusters"]), "pattern", object), model.get("arrays", {})
    if "contest" in arrays:
        origins[np.isin(np.asarray(arrays["biclusters"])[model["kept"]], arrays["contest"])] = "partition"
    recorded = model.get("restriction", {})
    if "model" not in recorded:
        return origins
    return np.concatenate([origins, _origins(recorded["model"])[recorded["inherited"]]])
