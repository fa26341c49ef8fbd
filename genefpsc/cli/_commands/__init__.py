"""The commands. Each checks its outputs first, then reads, computes, writes and shows."""

from typing import Annotated

import typer

import genefpsc as gf

from .cohorts import predict, replicate
from .comparisons import associate, enrich, markers
from .matrices import convert, demo, run, sweep
from .results import cut, evaluate, rename, report

app = typer.Typer(
    help="Find the groups of samples in gene expression data, and the genes that define each.",
    epilog="Start with: genefpsc demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # rich would double the time that --help takes
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"genefpsc {gf.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


for command in (
    run,
    demo,
    cut,
    rename,
    markers,
    associate,
    enrich,
    convert,
    evaluate,
    sweep,
    predict,
    replicate,
    report,
):
    app.command()(command)
