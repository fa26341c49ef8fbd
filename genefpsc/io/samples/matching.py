"""Finds the column of a sample sheet that names the samples, however it spells them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from ..table.headings import names_ids, names_samples
from ..table.identifiers import BARCODE, DATA_FILE
from ..table.measures import sample_in

_FILE_ENDING = re.compile(
    r"([._]?Aligned(\.sortedByCoord)?\.out|[._](sorted|sort|markdup|dedup))*" + DATA_FILE.pattern,
    re.IGNORECASE,
)


class Match(NamedTuple):
    column: str
    keys: list[str]  # for each row of the sheet, the name that it stands for
    samples: list[str]  # for each sample, the key of its row
    overlap: float  # Jaccard index of those two sets
    share: float  # of the samples, which have a row
    loose: int = 0  # how many match only apart from their spelling
    part: str = ""  # "patient" or "sample", where only that much of a barcode is compared


def _match(column: str, keys: list[str], samples: list[str], loose: int = 0, part: str = "") -> Match:
    offered, wanted = set(keys), set(samples)
    shared = offered & wanted
    share = sum(sample in shared for sample in samples) / len(samples) if shared else 0
    return Match(column, keys, samples, len(shared) / len(offered | wanted), share, loose, part)


def best_match(sheet: pd.DataFrame, names: pd.Index) -> Match:
    """The column of the sheet that names the most samples."""
    samples = names.tolist()
    cells = _candidates(sheet, numbered_samples=all(map(str.isdecimal, samples)))
    matches = [_match(column, keys, samples) for column, keys in cells.items()]
    if not any(match.share == 1 for match in matches):
        text = {name: keys for name, keys in cells.items() if not pd.api.types.is_float_dtype(sheet[name])}
        matches += [*_by_spelling(text, samples), *_by_barcode(text, samples)]
    return max(matches, key=lambda match: match.share * (1 + match.overlap))


def _candidates(sheet: pd.DataFrame, *, numbered_samples: bool) -> dict[str, list[str]]:
    """Among equals, a column that is called "sample" comes first. One that only numbers the rows is none."""
    order = sorted(sheet.columns, key=lambda name: (not names_samples(name), not names_ids(name)))
    cells = {name: [str(cell).strip() for cell in sheet[name]] for name in order}
    if numbered_samples:  # beside a gap, pandas makes floats of numeric names
        cells |= {n: [cell.removesuffix(".0") for cell in cells[n]] for n in order if names_ids(n)}
    if not any(map(names_ids, order)):
        return cells
    counting = [str(number) for number in range(len(sheet) + 1)]
    return {
        name: keys
        for name, keys in cells.items()
        if not (re.fullmatch(r"column \d+", name) and keys in (counting[1:], counting[:-1]))
    }


def _by_spelling(cells: dict[str, list[str]], samples: list[str]) -> Iterator[Match]:
    wanted = set(samples)
    by_spelling = _unambiguous(wanted)
    for column, keys in cells.items():
        respelled = {
            key: by_spelling[spelling]
            for spelling, key in _unambiguous(set(keys)).items()
            if spelling in by_spelling and key not in wanted and not _signs_differ(key, by_spelling[spelling])
        }
        yield _match(column, [respelled.get(key, key) for key in keys], samples, len(respelled))


def _bare(name: str) -> str:
    """Without the measure, and without the folder and ending of an instrument's or an aligner's file."""
    name = sample_in(name)
    return _FILE_ENDING.sub("", re.split(r"[/\\]", name)[-1]) if _FILE_ENDING.search(name) else name


def _unambiguous(names: Iterable[str]) -> dict[str, str]:
    """The names by their bare spelling, as R would write it, or by their full one where that is shared."""
    names = list(names)
    short = [_as_r_spells(_bare(name)) for name in names]
    counts = Counter(short)
    spelled = [each if counts[each] == 1 else _as_r_spells(n) for n, each in zip(names, short, strict=True)]
    counts = Counter(spelled)
    return {each: name for name, each in zip(names, spelled, strict=True) if counts[each] == 1}


def _as_r_spells(name: str) -> str:
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", name.casefold()))


def _signs_differ(name: str, other: str) -> bool:
    """R spells CD4+ and CD4- alike, but they are not one sample."""
    ends = (_bare(each)[::-1] for each in (name, other))
    return any({*pair} == {"+", "-"} for pair in zip(*ends, strict=False))


def _by_barcode(cells: dict[str, list[str]], samples: list[str]) -> Iterator[Match]:
    """Barcodes go from the patient to the aliquot. They are compared as far as both sides spell them out."""
    wanted, depths = _barcodes(samples), {}
    if not wanted:
        return
    for column, keys in cells.items():
        if offered := _barcodes(keys):
            depths[column] = min(map(len, [*wanted.values(), *offered.values()])), offered
    # Through a sheet's patients, normal tissue would get the traits of the tumour's row.
    deepest = max((depth for depth, _ in depths.values()), default=0)
    for column, (depth, offered) in depths.items():
        if depth == deepest:
            cut = {name: "-".join(parts[:depth]) for name, parts in (wanted | offered).items()}
            keys, names = ([cut.get(name, name) for name in side] for side in (cells[column], samples))
            yield _match(column, keys, names, part="patient" if _is_patient(wanted, depth) else "sample")


def _is_patient(barcodes: dict[str, list[str]], depth: int) -> bool:
    return depth == (2 if next(iter(barcodes.values()))[0] == "GTEX" else 3)


def _barcodes(names: list[str]) -> dict[str, list[str]]:
    """The parts of each barcode, if most names are such. In 01A, the vial is a part of its own."""
    barcodes = [name for name in names if BARCODE.fullmatch(name.upper())]
    if len(barcodes) <= len(names) / 2:
        return {}
    return {
        name: re.split(
            "[-._]", re.sub(r"^(T\w+?[-._]\w\w[-._][^-._]+[-._]\d\d)(?=[A-Z])", r"\1-", name.upper())
        )
        for name in barcodes
    }
