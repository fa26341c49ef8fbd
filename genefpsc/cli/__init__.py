"""The `genefpsc` command. Commands import what they need themselves, so that `--help` is instant."""

from ._commands import app
from ._terminal import command_line

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    with command_line():
        app(arguments, prog_name="genefpsc")
