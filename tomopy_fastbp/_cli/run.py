"""`fastbp run`. It becomes a plain `python`, so the script cannot tell the difference."""

import argparse
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from .._accelerate.children import STAND_INS, inherited_variables
from .._accelerate.tally import FILE_VARIABLE

_IS_WINDOWS = os.name == "nt"


def run_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "fastbp run [--gridrec NAME] [--quiet] (SCRIPT | -m MODULE | COMMAND) [ARG ...]"
    parser.description = "All that follows the script, module or Python command is passed to it."
    parser.add_argument(
        "--gridrec",
        type=lambda name: name.removeprefix("fastbp."),
        choices=STAND_INS,
        help="use this algorithm in place of gridrec, which changes the grey values",
    )
    parser.add_argument("--quiet", action="store_true", help="print no table at the end")
    parser.set_defaults(misuse=_misuse)


def _misuse(arguments: argparse.Namespace) -> str | None:
    is_empty = arguments.words in ([], ["--"], ["-m"], ["-c"])
    return "run needs a script, -m MODULE or a Python command" if is_empty else None


def own_words(words: Sequence[str]) -> int:
    """How many of the first words are ours. argparse would also change some of the script's."""
    count = 0
    while count < len(words) and (words[count] == "-h" or words[count].startswith("--")):
        if words[count] == "--":
            break
        count += 1 + (words[count] == "--gridrec")
    return count


def _behind_launcher(command: str) -> str | None:
    """On Windows, conda puts the script beside its NAME.exe, and pip inside it, as a zip file."""
    script = os.path.splitext(command)[0] + "-script.py"
    if os.path.isfile(script):
        return script
    return command if command.lower().endswith(".py") or zipfile.is_zipfile(command) else None


def _is_python(command: str) -> bool:
    with open(command, "rb") as file:
        start = file.read(1024)
    # Where the interpreter's path is too long, installers name it on the second line.
    return start.startswith(b"#!") and b"python" in b"".join(start.splitlines()[:2])


def _script_of(command: str) -> str:
    if _IS_WINDOWS and (script := _behind_launcher(command)):
        return script
    if not _is_python(command):
        raise ValueError(f"{command} is not a Python program")
    return command


def _python_arguments(words: list[str]) -> list[str]:
    first, *rest = words = words[words[0] == "--" :]
    name = Path(first).name.lower() if _IS_WINDOWS else Path(first).name
    if re.fullmatch(r"python[\d.]*(\.exe)?", name):
        return rest
    if _IS_WINDOWS and name.endswith(".exe") and os.path.isfile(first):
        return [_script_of(first), *rest]
    if first.startswith("-") or os.path.isfile(first):
        return words
    command = shutil.which(first)
    if os.path.exists(first) and (command is None or Path(first, "__main__.py").exists()):
        return words
    if command is None:
        raise FileNotFoundError(f"{first} is neither a file nor a command on PATH")
    return [_script_of(command), *rest]


def _run_as_child(command: list[str], environment: dict[str, str]) -> int:
    """Windows has no exec. Its console gives Ctrl-C and Ctrl-Break to the script too."""
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    status = subprocess.call(command, env=environment)
    return status - 2**32 if status >= 2**31 else status  # sys.exit takes 32 bits with a sign


def run(arguments: argparse.Namespace) -> None:
    command = [sys.executable, *_python_arguments(arguments.words)]
    environment = {
        **os.environ,
        **inherited_variables(arguments.gridrec),
        "FASTBP_REPORT": "quiet" if arguments.quiet else "table",
        FILE_VARIABLE: os.path.join(tempfile.gettempdir(), f"fastbp-{secrets.token_hex(16)}"),
    }
    if _IS_WINDOWS:
        sys.exit(_run_as_child(command, environment))
    os.execve(sys.executable, command, environment)
