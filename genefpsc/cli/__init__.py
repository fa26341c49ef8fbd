"""The `genefpsc` command. Commands import what they need themselves, so that `--help` is instant."""

import sys

from ._terminal import command_line

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _hide_dask(sys.argv[1:])
    with command_line():
        from ._commands import app  # here, so that an early Ctrl-C shows no traceback

        app(arguments, prog_name="genefpsc")


def _hide_dask(arguments: list[str]) -> None:
    """anndata loads Dask if it is installed, which is slow. Only a scheduler needs it."""
    if "anndata" not in sys.modules and not any(word.startswith("--scheduler") for word in arguments):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
