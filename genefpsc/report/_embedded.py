"""The data that the page's scripts read, for the map, the search and the downloads."""

from __future__ import annotations

import base64
import json
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from ..store import slots
from ._layers import Layer
from ._result import Result
from .figures.sample_map import SampleMap

MOST_SAMPLES = 200_000
MOST_TESTS = 100  # of traits, and of gene sets, for each bicluster
_MOST_TRAIT_VALUES = 3_000_000
_GRID = 65_000  # a place on the map is two numbers from 1 to this, or 0 for none


def kept_samples(shuffled: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    return np.union1d(shuffled[:MOST_SAMPLES], drawn)


def kept_traits(traits: list[Layer], n_samples: int) -> list[Layer]:
    """As many as leave the file small, the technical ones among them."""
    most = _MOST_TRAIT_VALUES // n_samples
    kept = {layer.title for layer in sorted(traits, key=lambda layer: layer.role != "technical")[: most // 2]}
    kept |= {layer.title for layer in traits[: most - len(kept)]}
    return [layer for layer in traits if layer.title in kept]


def embedded(
    result: Result,
    rows: np.ndarray,
    layers: list[Layer],
    drawn: SampleMap | None,
    further_tables: dict[str, pd.DataFrame],
) -> Markup:
    """JSON that is safe inside a script element."""
    labels, confidence = result.labels.cat, slots.confidence(result.adata, result.key)
    data = {
        "biclusters": [
            {
                "id": each.id,
                "name": each.name,
                "label": each.row.cluster,
                "hint": each.row.hint,
                "color": each.color,
                "evidence": each.evidence,
                "isGroup": each.is_group,
                "hasSection": each.has_section,
                "members": _bytes(np.packbits(result.members[rows, each.rank], bitorder="little")),
            }
            for each in result.biclusters
        ],
        "samples": list(map(str, result.adata.obs_names[rows].tolist())),
        "labels": {"levels": list(map(str, labels.categories)), **_codes(labels.codes.to_numpy()[rows])},
        "confidence": None if confidence is None else _column(confidence.iloc[rows]),
        "layers": [_layer(layer, rows) for layer in layers],
        "places": None if drawn is None else _bytes(_on_grid(drawn.places[rows])),
        "tables": {
            name: [[str(title), _column(values)] for title, values in table.items()]
            for name, table in (_tables(result) | further_tables).items()
        },
    }
    return Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    """With the columns of `genefpsc.get`."""
    biclusters = result.table.drop(columns=["name", "cluster_name"], errors="ignore")
    biclusters.insert(0, "name", [each.name for each in result.biclusters])
    if result.stability is not None:
        biclusters["stability"] = result.stability["stability"]
    tables = {"biclusters": biclusters.reset_index(names="bicluster"), "genes": result.genes}
    traits = result.traits
    if traits is not None and "within" in traits:  # in the order of the page's rows
        traits = traits.sort_values("within", key=lambda within: within != "", kind="stable")
    for name, tests in (("traits", traits), ("gene_sets", result.gene_sets)):
        if tests is not None:
            tables[name] = tests.groupby("bicluster", sort=False).head(MOST_TESTS)
    if result.replication is not None:
        tables["replication"] = result.replication.reset_index(names="bicluster")
    if result.cuts is not None:
        tables["cuts"] = result.cuts.reset_index()
    if slots.sweep_key(result.key) in result.adata.uns:
        tables["sweep"] = slots.sweep(result.adata, result.key)
    return tables


def _column(values: pd.Series) -> str | list[str]:
    """Numbers are one string with spaces between them, which is far smaller and quicker than a list."""
    if values.dtype.kind == "b":  # as R reads them
        return ["TRUE" if value else "FALSE" for value in values.tolist()]
    if values.dtype.kind not in "iuf":
        return list(map(str, values.tolist()))
    form = "%.5g " if values.dtype.kind == "f" else "%d "
    return (form * len(values) % tuple(values.tolist())).replace("nan", "")[:-1]


def _bytes(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()


def _codes(codes: np.ndarray) -> dict[str, Any]:
    width = next(width for width in (1, 2, 4) if codes.max(initial=0) < 2 ** (8 * width - 1))
    return {"width": width, "codes": _bytes(codes.astype(f"<i{width}"))}


def _layer(layer: Layer, rows: np.ndarray) -> dict[str, Any]:
    described = {"title": layer.title, "levels": layer.levels, "colors": layer.colors}
    values = None if layer.values is None else _bytes(layer.values[rows].astype("<f4"))
    return described | {"values": values} | _codes(layer.codes[rows])


def _on_grid(places: np.ndarray) -> np.ndarray:
    places = places - np.nanmin(places, axis=0)
    return np.nan_to_num(1 + places * (_GRID - 1) / (np.nanmax(places) or 1)).astype("<u2")
