"""The `lotsched` command."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence

from lotsched.cli.arguments import parser
from lotsched.cli.terminal import USER_ERRORS, Exit, complain, notes_and_warnings

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        with notes_and_warnings(getattr(arguments, "quiet", False)):
            return int(arguments.command(arguments))
    except USER_ERRORS as error:
        complain(error)
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
