"""Where a result lives in an AnnData object. Other tools add their own entries to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import migrations
from .directions import with_directions
from .labels import UNASSIGNED_LABEL as UNASSIGNED_LABEL
from .labels import as_shown, as_stored, cluster_ids, renamed
from .screening import empty_droplets
from .symbols import display_names

if TYPE_CHECKING:
    from anndata import AnnData

FORMAT_VERSION = 3
TABLES = ("biclusters", "genes", "patterns", "branches")

_MADE_BY = {
    "associations": "associate",
    "enrichment": "enrich",
    "stability": "stability",
    "replication": "replicate",
}


@dataclass(frozen=True)
class Result:
    """All that one call stores."""

    labels: pd.Categorical
    members: np.ndarray
    grades: np.ndarray
    tables: dict[str, pd.DataFrame]  # those named in TABLES
    gene_members: np.ndarray
    record: dict[str, Any]  # params, arguments, notes, model, and what was searched
    leaves: np.ndarray  # each sample's leaf of the tree, or -1
    scores: np.ndarray


def check_key(key: Any) -> None:
    if not isinstance(key, str):
        raise TypeError(f"key_added must be a string, not {key!r}.")
    if key in {"", ".", "..", "_index"} or "/" in key or "\\" in key:
        raise ValueError(f"key_added={key!r} could not be saved to a file. Use a name without slashes.")


def store(adata: AnnData, key: str, found: Result) -> None:
    """Replace all of the key's slots."""
    found = _with_ids(replace(found, tables={name: plain(frame) for name, frame in found.tables.items()}))
    record = found.tables | storable(found.record)
    record |= {"format_version": FORMAT_VERSION, "n_obs": {"biclusters": adata.n_obs}}
    # obs goes first: that is what turns a view into an object of its own.
    set_column(adata, key, found.labels)
    for stale in (_confidence(key), unfamiliar_key(key), *[cut_key(key)] * has_table(adata, key, "cut")):
        if stale in adata.obs:
            del adata.obs[stale]
    adata.obsm.pop(_leaf_key(key), None)
    if "tree" in found.record["model"]:
        adata.obsm[_leaf_key(key)] = found.leaves[:, None]
    adata.obsm[key], adata.obsm[f"X_{key}"], adata.varm[key] = found.members, found.grades, found.gene_members
    adata.obsm[score_key(key)] = found.scores
    for stale in (f"{key}_colors", f"{key}_sizes", f"dendrogram_{key}"):
        adata.uns.pop(stale, None)
    adata.uns[key] = record


def _with_ids(found: Result) -> Result:
    """A prediction or a split brings names along. They go into the labels, and the rest keeps to IDs."""
    shown, model = found.tables["biclusters"], found.record["model"]
    if "name" not in shown:
        return found
    ids, given = cluster_ids(model), shown["cluster_name"].to_numpy()
    tables = {name: frame.drop(columns="name", errors="ignore") for name, frame in found.tables.items()}
    if (restriction := model.get("restriction")) and "missing_genes" not in found.record:
        split = [each for label in restriction["labels"] for each in list(ids[given == label]) or [label]]
        model = model | {"restriction": restriction | {"labels": split}}
    names = {label: name for label, name in zip(shown["cluster"], given, strict=True) if label and name}
    return replace(
        found,
        labels=renamed(found.labels, names),
        tables=tables | {"biclusters": plain(as_stored(shown, ids))},
        record=found.record | {"model": model},
    )


def store_names(adata: AnnData, key: str, biclusters: pd.DataFrame, new_labels: pd.Categorical) -> None:
    """`biclusters` is what `table` gave, with other names."""
    set_column(adata, key, new_labels)
    named = as_stored(biclusters, cluster_ids(entry(adata, key, "model")))
    if _is_format_1(adata, key):
        named = named.drop(columns=migrations.SINCE_FORMAT_2)
    if is_older(adata, key):
        named = named.drop(columns=migrations.SINCE_FORMAT_3)
    adata.uns[key] = {**result(adata, key), "biclusters": plain(named)}
    adata.uns.pop(f"dendrogram_{key}", None)  # scanpy's, which lists the old labels


def store_table(adata: AnnData, key: str, name: str, frame: pd.DataFrame) -> None:
    """Keep a tool's table inside the result, so that a new run drops it."""
    counted = (entry(adata, key, "n_obs") or {}) | {name: adata.n_obs}
    adata.uns[key] = {**result(adata, key), name: plain(frame), "n_obs": counted}


def store_in_tree(adata: AnnData, key: str, name: str, values: np.ndarray) -> None:
    """In the model, which `tl.predict` hands on."""
    model = result(adata, key)["model"]
    adata.uns[key] = {**result(adata, key), "model": {**model, "tree": {**model["tree"], name: values}}}


def unfamiliar_key(key: str) -> str:
    return f"{key}_unfamiliar"


def cut_key(key: str) -> str:
    return f"{key}_cut"


def store_cut(adata: AnnData, key: str, name: str, labels: pd.Categorical, n_clusters: int | None) -> None:
    """The cut in the usual column is recorded, so that `tl.predict` can repeat it."""
    set_column(adata, name, labels)
    adata.uns.pop(f"{name}_colors", None)
    if name == cut_key(key):
        adata.uns[key] = {**result(adata, key), "cut": {"n_clusters": n_clusters or 0}}


def tree(adata: AnnData, key: str) -> dict[str, Any]:
    """The record of an `engine.model.tree.Tree`, with the `leaf_sizes` of the data that it came from."""
    model = entry(adata, key, "model")
    if "tree" in model:
        return dict(model["tree"])
    if model["method"] == "paper":
        cause = 'method="paper" makes none. Run genefpsc.tl.fpsc with the default method.'
    elif len(model["clusters"]):
        cause = "an older version of genefpsc made it. Run genefpsc.tl.fpsc again."
    else:
        cause = "nothing was found, so the samples are one population as far as can be told."
    raise ValueError(f"The result {key!r} has no tree of clusters: {cause}")


def leaves(adata: AnnData, key: str) -> np.ndarray:
    _require(adata, key, "obsm", _leaf_key(key))
    return np.asarray(adata.obsm[_leaf_key(key)], dtype=np.int32)[:, 0]


def _leaf_key(key: str) -> str:
    return f"{key}_leaf"


def sweep_key(key: str) -> str:
    """A sweep stands beside the result, since it comes before the run that uses its best setting."""
    return f"{key}_sweep"


def sweep(adata: AnnData, key: str) -> pd.DataFrame:
    if sweep_key(key) not in adata.uns:
        raise KeyError(f"There is no sweep under the key {key!r}. Run genefpsc.tl.sweep first.")
    return plain(loaded(adata.uns[sweep_key(key)]))


def store_confidence(adata: AnnData, key: str, values: np.ndarray) -> None:
    set_column(adata, _confidence(key), values)


def set_column(adata: AnnData, name: str, values: Any) -> None:
    if isinstance(adata.obs, pd.DataFrame):
        adata.obs[name] = values
    else:  # the lazy table of `read_lazy`
        adata.obs[name] = (adata.obs.index_dim, values)


def store_unfamiliar(adata: AnnData, key: str, mask: np.ndarray) -> None:
    set_column(adata, unfamiliar_key(key), mask)


def _confidence(key: str) -> str:
    return f"{key}_confidence"


def has_result(adata: AnnData, key: str) -> bool:
    record = adata.uns.get(key)
    return isinstance(record, Mapping) and "format_version" in record


def result(adata: AnnData, key: str) -> dict[str, Any]:
    if not hasattr(adata, "uns"):
        raise TypeError(f"Expected an AnnData object that holds a result, not {type(adata).__name__}.")
    if not has_result(adata, key):
        others = [other for other in adata.uns if has_result(adata, other)]
        remedy = f"The results here have the keys {others}." if others else "Run genefpsc.tl.fpsc first."
        raise KeyError(f"There is no genefpsc result under the key {key!r}. {remedy}")
    record: dict[str, Any] = adata.uns[key]
    version = int(loaded(record["format_version"]))
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The result {key!r} has format {version}, and this version of genefpsc reads formats up to "
            f"{FORMAT_VERSION}. Upgrade genefpsc, or run genefpsc.tl.fpsc again."
        )
    return record


def entry(adata: AnnData, key: str, name: str) -> Any:
    """`params`, `notes`, `model` or another entry of the result that is not a table."""
    value = loaded(result(adata, key).get(name))
    return migrations.model_from_format_1(value) if name == "model" and _is_format_1(adata, key) else value


def _is_format_1(adata: AnnData, key: str) -> bool:
    return int(loaded(adata.uns[key]["format_version"])) == 1


def is_older(adata: AnnData, key: str) -> bool:
    """Whether a release with another default method stored it."""
    return int(loaded(result(adata, key)["format_version"])) < FORMAT_VERSION


def is_predicted(adata: AnnData, key: str) -> bool:
    """Whether the biclusters were found in other data."""
    return "missing_genes" in result(adata, key)


def has_table(adata: AnnData, key: str, name: str) -> bool:
    record = adata.uns.get(key)
    return isinstance(record, Mapping) and name in record


def table(adata: AnnData, key: str, name: str) -> pd.DataFrame:
    """A copy of one of the result's tables. Biclusters go by their IDs in all of them.

    Once any has been named, each table also has the column `name`, with "" for those that have none.
    `cluster` has the labels as they now stand in `obs`.
    """
    frame = _stored_table(adata, key, name)
    if name == "biclusters":
        is_whole = key in adata.obs and key in adata.obsm and adata.obsm[key].shape[1] == len(frame)
        return plain(as_shown(frame, labels(adata, key).array if is_whole else None, adata.obsm.get(key)))
    if name == "replication" and not is_predicted(adata, key):
        return frame  # its biclusters are the reference's
    frame = frame.drop(columns="name", errors="ignore")
    if has_table(adata, key, "biclusters") and "name" in (biclusters := table(adata, key, "biclusters")):
        owners = frame.get("bicluster", frame.index)
        frame.insert(int("bicluster" in frame), "name", biclusters["name"].reindex(owners).to_numpy())
    return plain(frame)


def _stored_table(adata: AnnData, key: str, name: str) -> pd.DataFrame:
    result(adata, key)
    if not has_table(adata, key, name):
        tool = _MADE_BY.get(name, "fpsc")
        raise KeyError(f"There is no {name} table under the key {key!r}. Run genefpsc.tl.{tool} first.")
    frame = loaded(adata.uns[key][name])
    if name == "biclusters" and _is_format_1(adata, key):
        frame = migrations.biclusters_from_format_1(frame, loaded(adata.uns[key]["model"]))
    if name == "biclusters" and is_older(adata, key):
        frame = migrations.biclusters_from_format_2(frame)
    if name == "enrichment" and "direction" not in frame:  # of an older version
        genes, named_by = (
            _stored_table(adata, key, "genes"),
            entry(adata, key, "enrichment_params")["gene_symbols"],
        )
        names = display_names(adata, genes["gene"], named_by) if named_by in adata.var else genes["gene"]
        shared = (own.split(", ") for own in frame["genes"])
        frame = with_directions(frame, shared, genes.assign(symbol=names))
    return plain(frame)


def column(adata: AnnData, name: str, *, axis: str = "obs") -> pd.Series:
    """A column of `obs` or `var`, in memory also where the table is lazy."""
    frame = getattr(adata, axis)
    return frame[name] if isinstance(frame, pd.DataFrame) else frame[[name]].to_memory()[name]


def labels(adata: AnnData, key: str) -> pd.Series:
    _require(adata, key, "obs", key)
    return column(adata, key).astype("category")


def confidence(adata: AnnData, key: str) -> pd.Series | None:
    return column(adata, _confidence(key)) if _confidence(key) in adata.obs else None


def members(adata: AnnData, key: str) -> np.ndarray:
    _require(adata, key, "obsm", key)
    return np.asarray(adata.obsm[key], dtype=bool)


def grades(adata: AnnData, key: str) -> np.ndarray:
    _require(adata, key, "obsm", f"X_{key}")
    return np.asarray(adata.obsm[f"X_{key}"], dtype=np.float32)


def score_key(key: str) -> str:
    return f"{key}_score"


def scores(adata: AnnData, key: str) -> np.ndarray:
    """An older result has none, and its grades stand in."""
    if is_older(adata, key):
        return grades(adata, key)
    _require(adata, key, "obsm", score_key(key))
    return np.asarray(adata.obsm[score_key(key)], dtype=np.float32)


def gene_members(adata: AnnData, key: str) -> np.ndarray:
    _require(adata, key, "varm", key)
    return np.asarray(adata.varm[key], dtype=bool)


def _require(adata: AnnData, key: str, slot: str, name: str) -> None:
    result(adata, key)
    if name not in getattr(adata, slot):
        raise KeyError(f"The result {key!r} has lost its {slot}[{name!r}]. Run genefpsc.tl.fpsc again.")


def bicluster_ids(adata: AnnData, key: str, which: str | int) -> list[str]:
    """The bicluster with this ID ("B0"), label ("0" or 0) or name. Several, if pandas has joined labels."""
    biclusters, wanted = table(adata, key, "biclusters"), str(which)
    clusters, ids = biclusters["cluster"], _stored_table(adata, key, "biclusters")["cluster"]
    for known in (biclusters.index, clusters, biclusters.get("name", clusters), ids):
        if wanted and (known == wanted).any():
            return list(biclusters.index[known == wanted])
    if not len(clusters):
        raise KeyError(f"There is no bicluster {wanted!r}: the result {key!r} holds no biclusters.")
    others = sorted({*clusters, *biclusters.get("name", ())} - {""}, key=lambda label: (len(label), label))
    listed = ", ".join(map(repr, others[:30])) or "none"
    raise KeyError(
        f"There is no bicluster or cluster {wanted!r} in the result {key!r}. Its biclusters are 'B0' to "
        f"{clusters.index[-1]!r}, and the labels with genes are {listed}."
    )


def bicluster_name(adata: AnnData, key: str, which: str | int) -> str:
    """The ID of the one bicluster that `bicluster_ids` finds."""
    first, *others = bicluster_ids(adata, key, which)
    if others:
        raise ValueError(f"{which!r} joins the biclusters {', '.join([first, *others])}. Give one of them.")
    return first


def current_labels(adata: AnnData, key: str, ids: Iterable[object]) -> list[str]:
    """What these clusters are called in `obs` now. Anything that is no cluster's ID stays as it is."""
    biclusters = table(adata, key, "biclusters")
    given = biclusters.get("cluster_name", ())
    names = dict(zip(cluster_ids(entry(adata, key, "model")), given, strict=False))
    return [names.get(str(each)) or str(each) for each in ids]


def arguments(adata: AnnData, key: str) -> dict[str, Any]:
    """The method's arguments as the user gave them, as keywords for `tl.fpsc`."""
    given = dict(entry(adata, key, "arguments"))
    if "base" in given:
        raise ValueError(
            f"The result {key!r} was made with base={given['base']}, which cannot be stored, so it "
            "cannot be repeated from its record."
        )
    return {name: np.asarray(value).tolist() for name, value in given.items()}


def searched_samples(adata: AnnData, key: str) -> np.ndarray:
    """A mask of the samples that `restrict_to` chose, or of all, without the empty droplets."""
    restriction, cells = entry(adata, key, "model").get("restriction"), ~empty_droplets(adata)
    if restriction is None:
        return cells
    # A searched sample has a new label, or has kept one of those that were split.
    ids = [*restriction["labels"], *entry(adata, key, "model")["clusters"]]
    return cells & labels(adata, key).isin(current_labels(adata, key, ids)).to_numpy()


def searched_genes(adata: AnnData, key: str) -> pd.Index:
    """The names of the genes that `mask_var` let through, or of all."""
    names = entry(adata, key, "searched_genes")
    if names is not None:
        return pd.Index(names, dtype=object)
    from_raw = entry(adata, key, "params")["use_raw"] and adata.raw is not None
    return pd.Index(adata.raw.var_names if from_raw else adata.var_names, dtype=object)


def possible_markers(adata: AnnData, key: str) -> pd.Index:
    """The genes that a bicluster could list: the searched ones, and those that only a mask kept out."""
    names = entry(adata, key, "possible_markers")
    return searched_genes(adata, key) if names is None else pd.Index(names, dtype=object)


def plain(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy whose text is plain Python strings, with "" for none: the kind that R's readers keep."""
    frame = frame.copy()
    for name, values in frame.items():
        if pd.api.types.is_numeric_dtype(values):
            continue
        text = values if values.dtype == object else values.astype(object)
        if pd.api.types.infer_dtype(text, skipna=False) != "string":
            text = text.where(values.notna(), "").map(str)
        if text is not values:
            frame[name] = pd.Series(text.to_numpy(dtype=object), index=frame.index, dtype=object)
    if not pd.api.types.is_numeric_dtype(frame.index):
        frame.index = pd.Index(frame.index, dtype=object)
    return frame


def storable(record: Mapping[str, Any]) -> dict[str, Any]:
    """Without `None`, and with arrays for sequences, as h5ad and zarr need."""
    kept: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, Mapping):
            kept[name] = storable(value)
        elif isinstance(value, list | tuple | np.ndarray | pd.Index):
            array = np.asarray(value)
            kept[name] = array.astype(object) if array.dtype.kind in "UT" else array
        elif isinstance(value, np.generic):
            kept[name] = value.item()
        elif value is not None:
            kept[name] = value
    return kept


def loaded(value: Any) -> Any:
    """In memory: `read_lazy` leaves the arrays and tables of `uns` on disk."""
    if isinstance(value, Mapping) and not hasattr(value, "to_memory"):
        return {name: loaded(item) for name, item in value.items()}
    if hasattr(value, "to_memory"):
        return value.to_memory()
    return value.compute() if hasattr(value, "dask") else value
