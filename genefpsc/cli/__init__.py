"""The `genefpsc` command. Commands import what they need themselves, so that `--help` is instant."""

from ._terminal import command_line

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    with command_line():
        from ._commands import app  # here, so that an early Ctrl-C shows no traceback

        app(arguments, prog_name="genefpsc")
