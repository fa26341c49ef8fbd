"""What instruments write: SomaScan's ADAT, NanoString's RCC, and the FCS of cytometers."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...common.lines import open_text, split_line
from ...common.memory import Budget
from ...common.packed import unpacked, unpacked_size
from ...common.text import counted, some
from .._file_names import sample_names
from .._found import Found, axis_table, row_numbers
from .._names import numbered, warn
from ..table.choice import Columns, chosen_fields, keep_columns
from ..table.grid import labelled, read_grid, turned
from ..table.header import Row
from ..table.layout import Layout
from ..table.numbers import compact

VALUES_OF_FORMATS = {
    "FCS": "cytometry",
    "SomaScan ADAT": "intensities",
    "NanoString RCC": "counts",
    "Olink": "logged",
}
_CONTROL_PROBE = re.compile("Positive|Negative|Ligation|SpikeIn|Binding|Purification")
_NO_MARKER = re.compile(
    r"time|[fsb]sc.*|(event|cell)[_ ]?length|cent(er|re)|offset|width|residual|event ?#?", re.IGNORECASE
)
_EXPORT_FCS = "Export the compensated values as CSV, with FlowJo or with flowCore's read.FCS and exprs."


def read_adat(path: Path, columns: Columns = None) -> Found:
    """Rows that describe the aptamers stand above the header, and to the right of the samples' traits."""
    source, stream = open_text(path)
    lines = (line for line in stream if line[1].strip())
    any(line.startswith("^TABLE_BEGIN") for _, line in lines)
    labels, header = [], None
    for number, line in lines:
        if not line.startswith("\t"):
            header = Row(number, split_line(line, "\t"))
            break
        labels.append(Row(number, split_line(line, "\t")))
    ids = next((row for row in labels if "SeqId" in row.cells[:-1]), None)
    if header is None or ids is None or any(len(row.cells) < ids.filled_width for row in labels):
        raise ValueError(
            f"{path} is a SomaScan ADAT file, but is truncated or damaged: it has no whole table after "
            "^TABLE_BEGIN. Copy it again, or export a matrix with SomaDataIO's read_adat."
        )
    lead, traits = ids.cells.index("SeqId") + 1, header.cells + [""] * len(ids.cells)
    headings = traits[:lead] + ids.cells[lead : ids.filled_width]
    labels.remove(ids)
    layout = Layout("\t", headings, list(range(lead, len(headings))), header.number, labels=labels)
    id_field = headings.index("SampleId") if "SampleId" in headings else None
    found = labelled("SomaScan ADAT", read_grid(lines, layout, source), layout, id_field)
    found.columns, found.notes = (
        found.columns.rename(columns={"EntrezGeneSymbol": "gene_symbols"}),
        source.notes,
    )
    if "SampleType" in found.rows:
        control = found.rows["SampleType"].isin(["Calibrator", "QC", "Buffer"]).to_numpy()
        if control.any() and not control.all():
            found.notes.append(f"Left out {counted(control.sum(), 'control')}: calibrators, QC and buffers.")
            found.values, found.rows = found.values[~control], found.rows[~control]
    return turned(keep_columns(found, columns, source.name))


def read_rcc(path: Path) -> Found:
    source, stream = open_text(path)
    lines = [(number, line.strip()) for number, line in stream]
    tags = [line.split(",")[0] for _, line in lines]
    if "CodeClass" not in tags or "</Code_Summary>" not in tags:
        raise ValueError(f"{path} is a NanoString RCC file, but its counts are cut off. Copy it again.")
    (number, header), *body = lines[tags.index("CodeClass") : tags.index("</Code_Summary>")]
    if header != "CodeClass,Name,Accession,Count" or any(
        re.match(r"Endogenous\ds", line) for _, line in body
    ):
        raise ValueError(
            f"{path} is a NanoString RCC file of several samples, or of an unknown kind. Export a table of "
            "counts from nSolver."
        )
    layout = Layout(",", [*header.split(",")[:3], sample_names([path.absolute()])[0]], [3], number)
    genes = (line for line in body if not _CONTROL_PROBE.match(line[1]))
    found = labelled("NanoString RCC", read_grid(genes, layout, source), layout, 1)
    found.notes = ["Left out the control probes, such as positive and negative ones.", *source.notes]
    return found


def read_fcs(path: Path, columns: Columns = None) -> Found:
    Budget(path).require(4 * unpacked_size(path))
    with unpacked(path) as stream:
        content = stream.read()
    try:
        said = _fcs_keywords(content)
        channels = [f"$P{number}" for number in range(1, min(int(said["$PAR"]), len(said)) + 1)]
        detectors = [said[f"{channel}N"] for channel in channels]
        order = {"1,2,3,4": "<", "4,3,2,1": ">"}.get(said["$BYTEORD"])
        kind = {"F": "f4", "D": "f8"}.get(said["$DATATYPE"].upper())
        if order and kind:
            start, shape = (
                int(content[26:34].strip() or 0) or int(said["$BEGINDATA"]),
                (int(said["$TOT"]), len(channels)),
            )
            values = np.frombuffer(content, order + kind, shape[0] * shape[1], start).reshape(shape)
    except (LookupError, ValueError, OverflowError):
        raise ValueError(f"{path} is an FCS file, but is truncated or damaged. Copy it again.") from None
    if not (order and kind) or said.get("$NEXTDATA", "").strip("0"):
        raise ValueError(f"{path} is an FCS file of integers or of several data sets. {_EXPORT_FCS}")
    names = [said.get(f"{channel}S") or name for channel, name in zip(channels, detectors, strict=True)]
    markers = [n for n, name in enumerate(detectors) if not _NO_MARKER.fullmatch(name)]
    markers = markers if columns is None else chosen_fields(names, columns, str(path))
    others = {name: values[:, n].astype(float) for n, name in enumerate(numbered(names)) if n not in markers}
    if _needs_compensation(said):
        warn(f"{path} is read as it is stored, without its matrix of spillover. {_EXPORT_FCS}")
    genes = axis_table([names[n] for n in markers], {"channel": [detectors[n] for n in markers]})
    notes = [f"Kept as annotation, not as values: {some(others, 12)}."] if others else []
    cells = axis_table(row_numbers(len(values)), others)
    return turned(Found("FCS", compact(values[:, markers]), cells, genes, notes=notes))


def _fcs_keywords(content: bytes) -> dict[str, str]:
    """The first character of the text parts its words, and stands for itself where it is doubled."""
    text = content[int(content[10:18]) : int(content[18:26]) + 1].decode(errors="replace")
    words = [
        word.replace("\0", text[0]).strip() for word in text[1:].replace(text[0] * 2, "\0").split(text[0])
    ]
    return dict(zip(map(str.upper, words[::2]), words[1::2], strict=False))


def _needs_compensation(said: dict[str, str]) -> bool:
    matrix = said.get("$SPILLOVER") or said.get("SPILL") or said.get("$SPILL") or ""
    return any(re.fullmatch(r"-?0?\.\d*[1-9]\d*", cell.strip()) for cell in matrix.split(","))
