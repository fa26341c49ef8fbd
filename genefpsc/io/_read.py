"""One function for every format."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..common.lines import existing_file
from ..common.log import logger
from ..common.memory import Budget
from ..common.progress import progress
from ..common.text import counted, some
from ._file_names import sample_names
from ._found import Axis, Choices, Found
from ._layers import combined
from ._names import report_dates, unique_names, warn
from ._orientation import turn
from .formats.detect import read_any
from .formats.instruments import VALUES_OF_FORMATS
from .formats.stored import Stored
from .formats.strands import choose_strand
from .samples.cls import is_cls, read_cls
from .samples.join import add_columns, best_match, join, sheet_from_frame
from .samples.sheet import read_sheet
from .several.find import Inputs, found_inputs, given_paths
from .several.merge import Merged, Part, gathered, merge, refuse_repeats

RECORD = "genefpsc_read"
Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


class Beside(NamedTuple):
    """The sample sheet, which helps to tell samples from genes and is no data file."""

    sheet: pd.DataFrame | None
    path: Path | None


class Reading(NamedTuple):
    file: Path  # or what stands for several
    data: Found | Stored  # with samples in rows
    aliases: list[pd.Index]
    sentences: list[str]  # on its layout
    notes: list[str]


def read(
    path: Paths | Mapping[str, Paths],
    *,
    metadata: str | os.PathLike[str] | pd.DataFrame | None = None,
    genes_in: Axis | Mapping[str, Axis] | None = None,
    assay: str | Mapping[str, str] | None = None,
    backed: bool | None = None,
    columns: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
) -> ad.AnnData:
    """Read expression data, and say what was found.

    The content decides the format, and any file may be compressed: AnnData (.h5ad, .zarr), MuData, 10x
    and other Matrix Market files, loom, CSV, TSV, Excel and Parquet tables, the output of HTSeq, STAR,
    salmon, kallisto, RSEM and featureCounts, GEO series matrix and SOFT, GCT, and R's .rds and .rda.

    Parameters
    ----------
    path
        A file, a folder, a tar or zip archive, a pattern with `*`, or a list of those. Several files are
        merged by gene, and `obs["source"]` names the file of each sample. A dict of those gives layers, which
        are joined by sample as by `pp.combine`. `genes_in`, `assay` and `columns` may then be dicts too.
    metadata
        A sample sheet, as a text file, a workbook or a DataFrame, which is joined by name: that of the
        sample or of its source. Or a .cls file, which follows the order of the samples and gives the column
        `label`.
    genes_in
        Where the file has its genes. By default in rows, unless the names or the format show otherwise.
    assay
        Which matrix to read where the file has several: an R assay, an object of an .rda file (or
        `"object/assay"`), an AnnData layer or `"raw"`, a worksheet, a 10x feature type, a GEO platform, or a
        measure such as salmon's `"TPM"`. `"all"` or `"RNA+ADT"` reads several as layers, as is the default
        for MuData and a MultiAssayExperiment.
    backed
        Leave the matrices of an .h5ad or .zarr on disk, to be streamed. By default, those above 500 MB.
        Files that are merged, or that lie in an archive, are always loaded.
    columns
        The columns of a table that hold the values: a pattern such as `"LFQ intensity *"`, or a list of names
        and patterns.

    Returns
    -------
    Samples x genes, with the values as they are in the file. The samples' traits are in `obs` and the genes'
    annotations in `var`. `uns["genefpsc_read"]` holds the `file`, its `format`, a `summary`, and as `origin`
    the summary of the first reading, which differs for a file that genefpsc wrote. For an instrument's file,
    `values` is the kind that it writes, which guides `pp.prepare`.

    Raises
    ------
    ValueError
        If the file is malformed, ambiguous or too large for memory. The message names the line and the cause.
    """
    sheet, sheet_name = _open_metadata(metadata)
    beside = Beside(sheet, Path(sheet_name) if isinstance(metadata, str | os.PathLike) else None)
    options = {"assay": assay, "columns": columns, "genes_in": genes_in}
    if isinstance(path, Mapping):
        file, data, aliases, sentences, notes = _read_layers(path, options, beside)
    else:
        file, data, aliases, sentences, notes = _read_paths(
            given_paths(path), _choices(options, backed), beside
        )
    obs = _samples(data)
    if sheet is not None:
        obs, joined = _join(obs, aliases, sheet, sheet_name)
        sentences.append(joined)
    elif metadata is not None:
        traits = read_cls(Path(sheet_name), len(obs))
        obs = add_columns(obs, traits, sheet_name)
        sentences.append(
            f"{Path(sheet_name).name} gave {', '.join(map(repr, traits))}, in the order of the samples."
        )
    adata = _assemble(data, obs, file)
    sentences += [*notes, *_remarks_on_values(adata, file)]
    opening = f"Read {adata.n_obs} samples x {adata.n_vars} genes from {file.name or file} ({data.format})."
    summary = " ".join([opening, *sentences])
    earlier = adata.uns.get(RECORD, {})
    origin = earlier.get("origin", summary)
    adata.uns[RECORD] = {"file": file.name, "format": data.format, "summary": summary, "origin": origin}
    if values := earlier.get("values") or VALUES_OF_FORMATS.get(data.format):
        adata.uns[RECORD]["values"] = values
    logger.info(summary)
    return adata


def _choices(options: dict[str, Any], backed: bool | None) -> Choices:
    if by_layer := [name for name, value in options.items() if isinstance(value, Mapping)]:
        raise TypeError(f"{by_layer[0]} can be a dict only where the files are given as a dict of layers.")
    if (genes_in := options["genes_in"]) not in (None, "rows", "columns"):
        raise ValueError(f"genes_in must be 'rows' or 'columns', not {genes_in!r}.")
    return Choices(backed=False if genes_in == "rows" else backed, **options)


def _read_paths(paths: list[Path], choices: Choices, beside: Beside) -> Reading:
    file = paths[0] if len(paths) == 1 else Path(f"{paths[0].name} and {len(paths) - 1:,} more")
    aliases: list[pd.Index] = []
    try:
        with found_inputs(paths, beside.path) as inputs:
            if inputs.origins or len(inputs.files) > 1:
                choices = choices._replace(backed=False)
            if len(inputs.files) == 1:
                data, sentences = _read_upright(inputs.files[0], inputs, choices, beside.sheet)
                choose_strand({file.name: data})
            else:
                (data, aliases), sentences = _read_several(inputs, paths, choices, beside.sheet), []
    except MemoryError:
        raise ValueError(f"{file} is too large: memory ran out while it was read.") from None
    return Reading(file, data, aliases, sentences, [*data.notes, *inputs.notes])


def _read_layers(paths: Mapping[str, Paths], options: dict[str, Any], beside: Beside) -> Reading:
    if not paths:
        raise ValueError("The dict of layers to read is empty.")
    for option, value in options.items():
        if isinstance(value, Mapping) and (unknown := [name for name in value if name not in paths]):
            raise ValueError(f"{option} was given for {some(unknown)}, but the layers are {some(paths, 20)}.")
    layers, files, formats, notes = {}, [], [], []
    for name, given in paths.items():
        own = {
            key: value.get(name) if isinstance(value, Mapping) else value for key, value in options.items()
        }
        file, data, _, sentences, remarks = _read_paths(given_paths(given), _choices(own, False), beside)
        layers[name] = _assemble(data, _samples(data), file)
        files.append(file.name)
        formats.append(data.format)
        notes.append(" ".join([f"Layer {name!r}:", *sentences, *remarks]))
    adata, sentence = combined(layers)
    whole = Stored(adata, " and ".join(dict.fromkeys(formats)), [])
    return Reading(Path(", ".join(files)), whole, [], [sentence], notes)


def _open_metadata(metadata: str | os.PathLike[str] | pd.DataFrame | None) -> tuple[pd.DataFrame | None, str]:
    if metadata is None:
        return None, ""
    if isinstance(metadata, pd.DataFrame):
        return sheet_from_frame(metadata), "the metadata"
    if not isinstance(metadata, str | os.PathLike):
        raise TypeError(f"metadata must be a path or a DataFrame, not {type(metadata).__name__}.")
    file = existing_file(metadata)
    return None if is_cls(file) else read_sheet(file), str(file)


def _read_upright(
    file: Path, inputs: Inputs, choices: Choices, sheet: pd.DataFrame | None
) -> tuple[Found | Stored, list[str]]:
    """With samples in rows, and a sentence on how that was decided."""
    data, source = read_any(file, choices), str(inputs.original(file))
    n_samples, n_genes = data.adata.shape if isinstance(data, Stored) else data.values.shape[::-1]
    if not (n_samples and n_genes):
        raise ValueError(f"{source} is empty: it holds {n_samples} samples x {n_genes} genes.")
    if isinstance(data, Found):
        return data, [turn(data, choices.genes_in, sheet, source)]
    if choices.genes_in == "rows":
        return data._replace(adata=data.adata.T), ["Genes are in rows, as asked."]
    return data, ["Genes are in columns, as this format has them."]


def _read_several(inputs: Inputs, paths: list[Path], choices: Choices, sheet: pd.DataFrame | None) -> Merged:
    def read_part(name: str, file: Path) -> Part:
        data, sentences = _read_upright(file, inputs, choices, sheet)
        if isinstance(data, Stored):
            adata, note = data.adata, "Only the values, obs and var of each file were kept."
            values = sp.csr_matrix(adata.X) if sp.issparse(adata.X) else adata.X
            data = Found(data.format, values, adata.obs, adata.var, notes=[*data.notes, note])
        data.notes = sentences + data.notes
        advance()
        return Part(name, inputs.original(file), data)

    names = sample_names([Path(os.path.abspath(inputs.original(file))) for file in inputs.files])  # noqa: PTH100
    budget = Budget(paths[0] if len(paths) == 1 else f"The merger of {len(names):,} files")
    with progress("Reading the files", len(names)) as advance:
        parts = gathered(map(read_part, names, inputs.files), budget)
    choose_strand({part.name: part.found for part in parts})
    if len(paths) == 1:
        refuse_repeats(parts, paths[0])
    return merge(parts)


def _join(
    obs: pd.DataFrame, aliases: list[pd.Index], sheet: pd.DataFrame, source: str
) -> tuple[pd.DataFrame, str]:
    """The sheet of merged files may have a row for each file, or call the samples as their files do."""
    names = max(
        [obs.index, *aliases], key=lambda names: len(aliases) and best_match(sheet, names.unique()).overlap
    )
    if names is obs.index:
        return join(obs, sheet, source)
    traits, sentence = join(pd.DataFrame(index=names.unique()), sheet, source)
    if names.has_duplicates:
        sentence += f" Those stand for the {len(obs):,} samples or cells of the files."
    return add_columns(obs, traits.loc[names], source), sentence


def _samples(data: Found | Stored) -> pd.DataFrame:
    return data.adata.obs if isinstance(data, Stored) else data.rows


def _assemble(data: Found | Stored, obs: pd.DataFrame, file: Path) -> ad.AnnData:
    var = data.adata.var if isinstance(data, Stored) else data.columns
    report_dates(var.index.tolist(), str(file))
    obs = obs.set_axis(unique_names(obs.index, "sample", str(file)))
    var = var.set_axis(unique_names(var.index, "gene", str(file)))
    if isinstance(data, Stored):
        # Tables among the embeddings must be renamed together with their axis.
        data.adata.obs_names, data.adata.var_names = obs.index, var.index
        data.adata.obs, data.adata.var = obs, var
        return data.adata
    x = sp.csr_matrix(data.values) if sp.issparse(data.values) else np.ascontiguousarray(data.values)
    return ad.AnnData(x, obs=obs, var=var, obsm=data.column_arrays)


def _remarks_on_values(adata: ad.AnnData, file: Path) -> list[str]:
    values = adata.X.data if isinstance(adata.X, sp.csr_matrix) else adata.X
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f" or np.isfinite(values).all():
        return []
    if infinite := int(np.isinf(values).sum()):
        warn(
            f"{file} holds {counted(infinite, 'infinite value')}, as log(0) gives. Replace them before "
            "clustering."
        )
    gaps = np.isnan(values)
    if gaps.ndim == 2 and (empty := gaps.all(axis=1)).any():
        warn(f"{file} has no values for {counted(empty.sum(), 'sample')}: {some(adata.obs_names[empty])}.")
    missing = int(gaps.sum())
    return [f"{counted(missing, 'value')} {'is' if missing == 1 else 'are'} missing."] if missing else []
