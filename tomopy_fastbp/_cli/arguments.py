"""The command line's grammar."""

import argparse
import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from .._version import __version__

# Each is the functions NAME and NAME_flags of a module, which is imported only if it is used.
COMMANDS = {
    "demo": (".commands", "simulate a scan, reconstruct it, save a picture"),
    "info": (".commands", "what a scan holds, and what would be assumed"),
    "center": (".commands", "find the rotation axis, or show candidates"),
    "recon": (".commands", "scan to volume"),
    "batch": (".commands", "many scans to volumes, with a summary"),
    "view": (".commands", "try the axis and the settings on one slice, in a browser"),
    "run": (".run", "run a TomoPy script, unedited and faster"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def parser(names: Iterable[str] = COMMANDS) -> argparse.ArgumentParser:
    root = _Parser(prog="fastbp", description="Fast tomographic reconstruction on the CPU.")
    root.add_argument("--version", action="version", version=f"tomopy_fastbp {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in names:
        home, summary = COMMANDS[name]
        module, command = import_module(home, __package__), commands.add_parser(name, help=summary)
        command.set_defaults(run=getattr(module, name), misuse=lambda arguments: None)
        getattr(module, f"{name}_flags")(command)
    return root


def _with_joined_negatives(argv: Sequence[str]) -> list[str]:
    """argparse would take -88.2:91.8 for a flag."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch("--[a-z-]+", words[-1]) and re.match(r"-\.?\d", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def parse(argv: Sequence[str]) -> argparse.Namespace:
    named = [word for word in argv[:1] if word in COMMANDS]
    root = parser(named or COMMANDS)
    if named == ["run"]:
        from .run import own_words

        own = 1 + own_words(argv[1:])
        arguments = root.parse_args(argv[:own], argparse.Namespace(words=list(argv[own:])))
    else:
        arguments = root.parse_args(_with_joined_negatives(argv))
    if misuse := arguments.misuse(arguments):
        root.error(misuse)
    if getattr(arguments, "out", None) == "":  # as from a shell variable that is not set
        root.error("--out is empty; give . for the current folder")
    arguments.refuse = root.error
    return arguments
