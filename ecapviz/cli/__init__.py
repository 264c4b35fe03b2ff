"""The command line: argument parsing and printing."""

import os
import sys
from collections.abc import Sequence

from ecapviz.cli import commands
from ecapviz.cli.arguments import parser
from ecapviz.cli.output import complain
from ecapviz.errors import InputError
from ecapviz.studies.parallel import blas


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 2 is for bad input, and 130 for Ctrl-C."""
    if hasattr(sys.stdout, "reconfigure"):  # a Windows pipe may lack µ and α
        sys.stdout.reconfigure(errors="replace")
    try:
        arguments = parser().parse_args(argv)
        with blas().limit(limits=1):
            return getattr(commands, arguments.command)(arguments) or 0
    except InputError as error:
        complain(error)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
