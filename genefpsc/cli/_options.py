"""The arguments and options that commands share. Each has the name of its Python argument."""

import re
from enum import Enum, StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ._terminal import silence_log

Number = TypeVar("Number", int, float)

Counting = StrEnum("Counting", ["group", "singletons", "drop"])
MethodName = StrEnum("MethodName", ["refined", "paper"])
MinerName = StrEnum("MinerName", ["fptree", "mlxtend"])


def _option(text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, **settings)


def _quieten(quiet: bool) -> None:
    if quiet:
        silence_log()


def _count(text: str, *names: str) -> Any:
    return _option(text, *names, metavar="N")


def _choice_by_layer(text: str, *choices: str) -> Any:
    def checked(given: list[str] | None) -> list[str]:
        for choice in (each.rpartition("=")[2] for each in given or ()):
            if choice not in choices:
                raise typer.BadParameter(f"{choice!r} is not one of {', '.join(map(repr, choices))}.")
        return given or []  # older versions of typer fail on None

    return _option(text, metavar=f"[{'|'.join(choices)}]", callback=checked)


Input = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT...",
        help="Expression data: a table, .h5ad, .zarr, 10x, GEO, GCT, .rds or .rda. Several files are merged. "
        "Files given as LAYER=FILE are layers of the same samples.",
    ),
]
Result = Annotated[Path, typer.Argument(metavar="RESULT", help="An .h5ad or .zarr that holds a result.")]
Names = Annotated[
    list[str],
    typer.Argument(metavar="OLD=NEW...", help="A cluster or a bicluster and its name, such as 0=T-ALL."),
]

Metadata = Annotated[Path | None, _option("A sample sheet, joined by name, or a .cls file.", metavar="FILE")]
GenesIn = Annotated[
    list[str] | None, _choice_by_layer("Where a table has its genes. Default: detected.", "rows", "columns")
]
Assay = Annotated[
    list[str] | None,
    _option("The assay, layer, worksheet or R object to read, or raw. Several: all, or A+B.", metavar="NAME"),
]
Columns = Annotated[
    list[str] | None,
    _option("A table's columns of values: names, or a pattern with *. Repeatable.", metavar="NAME[,NAME...]"),
]
Annotation = Annotated[
    Path | None, _option("A GTF file or a table that gives the genes their symbols.", metavar="FILE")
]
Matrix = Annotated[
    list[Path] | None,
    _option("The input of a run with --no-matrix, if it has moved. Repeatable.", metavar="FILE"),
]
Values = Annotated[
    list[str] | None,
    _choice_by_layer(
        "What the values are, which decides their normalisation. For one layer: LAYER=KIND.",
        *("auto", "counts", "intensities", "ratios", "cytometry", "antibodies", "betas", "logged"),
    ),
]
NoPrepare = Annotated[bool, _option("Use the values as they are.", "--no-prepare")]
AllGenes = Annotated[
    bool,
    _option("Also search genes that are barely expressed, or not marked highly_variable.", "--all-genes"),
]
Reference = Annotated[
    Path, _option("The result whose model assigns the samples.", "--reference", "-r", metavar="FILE")
]
Align = Annotated[
    bool, _option("Put each gene on the reference's scale: for another laboratory or platform.", "--align")
]
Key = Annotated[str, _option("The result's key in the AnnData object.", metavar="NAME")]

Method = Annotated[MethodName, _option("refined needs no tuning; paper is the published method.")]
NClusters = Annotated[int | None, _count("The number of clusters. Default: found from the data.")]
CutClusters = Annotated[
    int | None, _count("The number of clusters. Default: keep only the splits with evidence of a gap.")
]
Batch = Annotated[
    list[str] | None,
    _option("A sample trait whose differences are taken out, such as donor. Repeatable.", metavar="COLUMN"),
]
Covariate = Annotated[
    list[str] | None,
    _option("A sample trait to adjust for, such as age or RNA quality. Repeatable.", metavar="COLUMN"),
]
Subject = Annotated[
    str | None, _option("The sample trait that says which samples come from one person.", metavar="COLUMN")
]
UseRep = Annotated[str | None, _option("Grow the tree in this embedding of the input.", metavar="NAME")]
K = Annotated[str | None, _option("Base clusters in a subspace.", "--k", "-k", metavar="N[,N...]")]
MinSupport = Annotated[
    float | None, _option("The smallest bicluster, as a share of the samples.", metavar="SHARE")
]
MinSupports = Annotated[
    str | None, _option("Smallest biclusters to try, as shares of the samples.", metavar="S[,S...]")
]
MinClusterSize = Annotated[int | None, _count("The smallest bicluster, in samples.")]
NSubspaces = Annotated[int | None, _count("How many subspaces are clustered.")]
SubspaceDim = Annotated[int, _count("The number of genes in a subspace.")]
Miner = Annotated[MinerName, _option("How --method paper mines its patterns.")]
MaxGenes = Annotated[int | None, _count("Search this many of the most variable genes.")]
MaxSamples = Annotated[int | None, _count("Search this many samples. All are assigned.")]
MaxSeeds = Annotated[int | None, _count("Refine this many patterns.")]
MaxBiclusters = Annotated[int | None, _count("Keep this many biclusters.")]
RandomState = Annotated[int, _count("The random seed.", "--random-state", "--seed")]

_LABELS = _option("Score the clusters against this sample trait.", metavar="COLUMN")
Labels = Annotated[str | None, _LABELS]
RequiredLabels = Annotated[str, _LABELS]
CarryLabels = Annotated[
    str | None, _option("Also give the samples this trait of the reference's.", metavar="COLUMN")
]
Groupby = Annotated[
    str | None, _option("The groups to analyse: a sample trait, or a cut such as fpsc_cut.", metavar="COLUMN")
]
ReferenceGroup = Annotated[
    str | None, _option("The group to compare with. Default: all the rest.", metavar="GROUP")
]
Within = Annotated[str | None, _option("Compare within each group of this trait.", metavar="COLUMN")]
Test = Annotated[
    bool | None, _option("Whether to give p-values. Default: not for groups found in the same values.")
]
Trait = Annotated[
    list[str] | None, _option("A sample trait to test. Repeatable. Default: all.", metavar="COLUMN")
]
GeneSets = Annotated[Path | None, _option("Test each bicluster against these gene sets.", metavar="GMT")]
MarkerSets = Annotated[
    Path | None, _option("Suggest names from these sets of markers, not the bundled ones.", metavar="GMT")
]
GeneSymbols = Annotated[str | None, _option("The gene annotation that holds symbols.", metavar="COLUMN")]
Survival = Annotated[str | None, _option("Two sample traits for a test of survival.", metavar="TIME,EVENT")]
Stability = Annotated[int | None, _option("Measure stability over this many resamples.", metavar="N", min=2)]
Unassigned = Annotated[Counting, _option("How samples in no cluster count.")]

Output = Annotated[Path, _option("The .h5ad or .zarr to write.", "--output", "-o", metavar="FILE")]
OptionalOutput = Annotated[
    Path | None,
    _option("The .h5ad or .zarr to write. Default: only print.", "--output", "-o", metavar="FILE"),
]
NoMatrix = Annotated[bool, _option("Write the result without a copy of the matrix.", "--no-matrix")]
Page = Annotated[Path, _option("The HTML page to write.", "--output", "-o", metavar="FILE")]
Table = Annotated[
    Path | None,
    _option("A .tsv or .csv for the table, or an .h5ad or .zarr.", "--output", "-o", metavar="FILE"),
]
Report = Annotated[Path | None, _option("Write a self-contained HTML report.", metavar="FILE")]
DemoReport = Annotated[Path | None, _option("The report. Default: beside the output.", metavar="FILE")]
Tables = Annotated[Path | None, _option("Write TSV tables and a GMT file here.", metavar="DIR")]
Title = Annotated[str | None, _option("The report's title.", metavar="TEXT")]
Json = Annotated[bool, _option("Print JSON in place of tables.", "--json")]
Force = Annotated[bool, _option("Replace outputs that exist.", "--force", "-f")]
Quiet = Annotated[bool, _option("Print no log and no progress bar.", "--quiet", "-q", callback=_quieten)]

NJobs = Annotated[int | None, _option("Threads. Default: every core.", "--n-jobs", "-j", metavar="N")]
Scheduler = Annotated[str | None, _option("Pass over the data on this Dask scheduler.", metavar="ADDRESS")]


def plain(**arguments: Any) -> dict[str, Any]:
    """Keyword arguments with each choice as its string."""
    return {name: value.value if isinstance(value, Enum) else value for name, value in arguments.items()}


def comma_lists(texts: list[str]) -> list[str]:
    """A comma before a blank is part of a name, as in "Sample, Control"."""
    return [part for text in texts for part in re.split(r",(?! )", text) if part]


def new_names(pairs: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for pair in pairs:
        old, equals, new = pair.partition("=")
        if not (old and equals):
            problem = f"{pair!r} is not a pair such as 0=T-ALL. Put quotes around one that has blanks."
            raise typer.BadParameter(problem, param_hint="OLD=NEW")
        if names.setdefault(old.strip(), new) != new:
            raise typer.BadParameter(f"{old!r} is given two names.", param_hint="OLD=NEW")
    return names


def number_list(flag: str, text: str | None, kind: type[Number]) -> list[Number] | None:
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError:
        example = "2,3,5" if kind is int else "0.05,0.1"
        raise typer.BadParameter(f"{text!r} is not a list such as {example}.", param_hint=flag) from None


def column_pair(flag: str, text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    first, comma, second = text.partition(",")
    if not (first and comma and second):
        raise typer.BadParameter(f"{text!r} is not two columns such as months,died.", param_hint=flag)
    return first.strip(), second.strip()
