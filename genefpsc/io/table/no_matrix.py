"""Refuses tables whose numbers are no matrix: long tables, and tables of traits or statistics."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, combinations

import pandas as pd

from ...common.text import some
from .._found import Found
from .choice import HOW_TO_CHOOSE
from .figures import in_series, is_figure, names_quality, words
from .headings import names_genes, names_samples, names_trait
from .identifiers import is_gene_name

_RUN = re.compile(r"(r )?(raw ?file|file ?name)|spectrum file|sample \w+")
_AMOUNT = re.compile(
    r"((pg|eg|fg|pep|precursor|raw|read|norm\w*|log\w*) )*"
    r"(value|counts?|expr\w*|abundance|intensity|quantity|max lfq|[tc]pm|[fr]pkm|npx|n tpm|c[tq])"
    r"|(pg|eg|fg|pep) .*quantity.*"
)
_MOST_FIGURES = 100  # a table with more columns of numbers is a matrix
_MOST_KEYS = 6


def _long_table(source: str, first: str, second: str) -> ValueError:
    return ValueError(
        f"{source} has a row for each pair of {first!r} and {second!r} (a long table). Pivot it to a row for "
        "each gene and a column for each sample, as pandas' pivot and R's pivot_wider do, or export a matrix."
    )


def look_like_values(headings: Sequence[str]) -> bool:
    return sum(in_series(headings)) > len(headings) / 2 or any(map(is_gene_name, headings))


def rows_are_genes(corner: str, names: Sequence[str]) -> bool:
    return names_genes(corner) or sum(map(is_gene_name, names)) > len(names) / 20


def refuse_long_headings(headings: Sequence[str], rows: Sequence[Sequence[str]], source: str) -> None:
    """A column of samples, one of genes and one of amounts, whatever else stands beside them."""
    if len(headings) > 2 * _MOST_FIGURES or not any(_AMOUNT.fullmatch(words(name)) for name in headings):
        return
    samples = [n for n, name in enumerate(headings) if names_samples(name) or _RUN.fullmatch(words(name))]
    genes = [n for n, name in enumerate(headings) if names_genes(name)]
    if samples and genes and any(len({row[n] for row in rows}) <= len(rows) / 2 for n in (*samples, *genes)):
        raise _long_table(source, headings[genes[0]], headings[samples[0]])


def _crossed(rows: pd.DataFrame) -> Iterator[str]:
    """Columns that have each of their levels once for each level of another, as R's melt writes them."""
    for pair in combinations(rows.columns[:_MOST_KEYS], 2):
        levels = rows[list(pair)].nunique()
        if levels.min() > 1 and levels.prod() == len(rows) and not rows.duplicated(list(pair)).any():
            yield str(levels.idxmax())


def refuse_long_rows(found: Found, source: str) -> None:
    """Names that repeat for each level of the other columns: once, or beside amounts any number of times."""
    (n_rows, n_columns), names = found.values.shape, found.rows.index
    if n_columns > _MOST_FIGURES or n_rows < 4:
        return
    amounts = n_columns == 1 or any(_AMOUNT.fullmatch(words(name)) for name in found.columns.index)
    corner = found.corner or "name"
    if amounts and names.is_unique and not rows_are_genes(corner, names[:_MOST_FIGURES].tolist()):
        # The first column only tells the rows apart.
        corner = next(chain(filter(names_genes, found.rows), _crossed(found.rows)), corner)
        names = pd.Index(found.rows.get(corner, names))
    if (n_names := names.nunique()) > n_rows / 2:
        return
    keys = [{str(name): column.to_numpy()} for name, column in found.rows.items()]
    if n_columns > 3 and not amounts:  # as with patients by days, unless the headings tell
        partner = names_samples if names_genes(found.corner) else names_genes
        named = names_genes(found.corner) or names_samples(found.corner)
        plain = named and not any(map(is_gene_name, found.columns.index))
        keys = [key for key in keys if plain and partner(*key)]
    else:
        keys += [{name: found.values[:, n]} for n, name in enumerate(found.columns.index) if n_columns > 1]
        few = {
            name: cells for key in keys for name, cells in key.items() if len(set(cells)) <= n_rows / n_names
        }
        keys += [few] if few else []
    for key in keys:
        levels = pd.DataFrame(key).groupby(list(key), dropna=False).ngroup()
        n_levels, n_pairs = levels.nunique(), len(set(zip(names, levels, strict=True)))
        once = n_levels * n_names <= 10 * n_rows and n_pairs > 0.9 * n_rows
        if n_levels <= n_rows / 2 and (once or (amounts and n_pairs >= 1.5 * max(n_names, n_levels))):
            raise _long_table(source, corner, next(iter(key)))
    if n_columns == 1 and names.value_counts().nunique() == 1:
        raise _long_table(source, corner, "sample")


def refuse_figures(headings: Sequence[str], values: Sequence[int], names: Sequence[str], source: str) -> None:
    """Where the columns that are known are all traits or statistics, a few unknown ones are no matrix."""
    if len(values) > _MOST_FIGURES or (values and look_like_values([headings[field] for field in values])):
        return
    others = [field for field in range(len(headings)) if field not in values]
    traits = [headings[f] for f in others if names_trait(headings[f])]
    figures = [headings[f] for f in others if is_figure(headings, f)]
    remedy = f"If some columns do hold expression values, name them with {HOW_TO_CHOOSE}."
    weight = len(traits) * (2 if any(map(names_quality, traits)) else 1)
    if len(traits) > 1 and weight >= len(values) and not rows_are_genes(headings[0], names):
        raise ValueError(
            f"{source} looks like a table of metadata, not of expression values: {some(traits)} are traits "
            "or QC figures of samples, not genes. Read the matrix of counts, and give this file to "
            f"--metadata (metadata=). {remedy}"
        )
    if len(figures) > len(values) < 2:
        raise ValueError(
            f"{source} holds statistics ({some(figures)}), not a column of expression values for each "
            f"sample. Read the matrix that they were worked out from. {remedy}"
        )
