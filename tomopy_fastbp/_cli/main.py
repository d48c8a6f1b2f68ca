"""Runs a command, and turns whatever goes wrong into one line."""

import argparse
import contextlib
import gc
import os
import sys
from collections.abc import Sequence

from .._base.errors import in_words
from .arguments import parse
from .messages import messages
from .signals import stoppable

_AFTER_CTRL_C = {
    "recon": "; --resume will finish the output",
    "batch": "; the same command will go on from here",
}


def _parse_command_line() -> argparse.Namespace:
    """This imports the libraries. Searching their objects for garbage would cost 0.3 s a run."""
    gc.disable()
    try:
        return parse(sys.argv[1:])
    finally:
        gc.freeze()
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse_command_line() if argv is None else parse(argv)
    # The signals of `run` are the script's.
    signals = contextlib.nullcontext() if arguments.command == "run" else stoppable()
    try:
        with messages(), signals:
            return arguments.run(arguments) or 0
    except KeyboardInterrupt:
        advice = _AFTER_CTRL_C.get(arguments.command, "")
        print(f"fastbp: interrupted{advice}", file=sys.stderr)
        return 130
    except Exception as error:
        if os.environ.get("FASTBP_TRACEBACK"):
            raise
        between = "\n" if getattr(error, "is_preformatted", False) else " "
        print("fastbp: error:", in_words(error).replace("\n", between), file=sys.stderr)
        return getattr(error, "exit_status", 1)
