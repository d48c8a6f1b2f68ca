"""The commands that work on scans. Their flags follow from `Settings`."""

import argparse
import contextlib
import dataclasses
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._base.errors import in_words
from .._scan import axis_sweep, queries
from .._scan.findings import refuse_warnings
from .._scan.reconstruct import Result, reconstruct
from .._scan.settings import OPTIONS, Option, Settings, names_in
from .._viewer.viewer import start_viewer
from .demo import write_scan
from .messages import ProgressDisplay

Parser = argparse.ArgumentParser
Arguments = argparse.Namespace

_HEADINGS = {"axis": "reading", "method": "reconstructing"}


def _from_text(option: Option) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            return option.parameter.from_text(text)
        except ValueError:
            expected = option.parameter.expected
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}") from None

    return convert


def _add_settings(parser: Parser, *groups: str) -> None:
    parser.add_argument("scan", help="a DXchange, NeXus or TIFF file, or a folder of frames")
    sections: dict[str, Any] = {}
    for name in names_in(*groups):
        option, default = OPTIONS[name], OPTIONS[name].parameter.default
        if (heading := _HEADINGS.get(option.group, option.group)) not in sections:
            sections[heading] = parser.add_argument_group(heading)
        how: dict[str, Any] = {"action": "store_const", "const": not default, "help": option.help}
        if option.metavar:
            how = {
                "action": "append" if option.repeats else "store",
                "type": _from_text(option),
                "metavar": option.metavar,
                "help": f"{option.help} (default: {default})" if default else option.help,
            }
        # Only the flags that are given appear in the result.
        sections[heading].add_argument(
            f"--{option.flag}", dest=name, default=argparse.SUPPRESS, **how
        )


def _add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no more")


def _settings(arguments: Arguments) -> Settings:
    given = {name: value for name, value in vars(arguments).items() if name in OPTIONS}
    return Settings.of(arguments.scan, given)


@contextlib.contextmanager
def _answering(arguments: Arguments) -> Iterator[dict[str, Any]]:
    """With --json, what the block puts in the dict is all that stdout gets, also after an error."""
    answer: dict[str, Any] = {}
    if not arguments.json:
        yield answer
        return
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield answer
    except Exception as error:
        answer |= {"error": in_words(error), "findings": getattr(error, "findings", ())}
        raise
    finally:
        answer["findings"] = list(map(dataclasses.asdict, answer.get("findings", ())))
        print(json.dumps(answer, indent=2, default=str))


def _reconstruct(settings: Settings, out: str | Path) -> Result:
    start = time.perf_counter()
    with contextlib.closing(ProgressDisplay()) as display:
        result = reconstruct(settings, out, display)
    if total := sum(result.seconds.values()):
        shares = (f"{stage} {seconds / total:.0%}" for stage, seconds in result.seconds.items())
        print(f"time: {time.perf_counter() - start:.1f} s ({', '.join(shares)})")
    print("volume: {} slices of {} x {} in".format(*result.shape), result.path)
    if result.preview:
        print(f"picture: {result.preview}")
    return result


def demo_flags(parser: Parser) -> None:
    parser.add_argument("--out", default="fastbp-demo", metavar="DIR")


def demo(arguments: Arguments) -> None:
    folder = Path(arguments.out).expanduser()
    _reconstruct(Settings(write_scan(folder), overwrite=True), folder / "demo_volume.h5")


def info_flags(parser: Parser) -> None:
    _add_settings(parser, "reading", "axis", "strict")
    _add_json(parser)


def info(arguments: Arguments) -> None:
    with _answering(arguments) as answer:
        facts, pipeline = queries.inspected(settings := _settings(arguments))
        answer |= {name.replace(" ", "_"): value for name, value in facts.items()}
        answer |= {"shape": pipeline.selection.projections.shape, "findings": pipeline.known}
        if not arguments.json:
            print(queries.as_text(facts, pipeline))
        if settings.strict:
            refuse_warnings(pipeline.known, "recon would make no slice")


def _sweep(text: str) -> list[float]:
    try:
        start, stop, step = map(float, text.split(":"))
        count = math.floor((stop - start) / step + 1e-6) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= axis_sweep.MAX_CANDIDATES:
        raise argparse.ArgumentTypeError(
            f"expected START:STOP:STEP with 1 to {axis_sweep.MAX_CANDIDATES} steps, not {text!r}"
        )
    return [start + i * step for i in range(count)]


def _misuse_of_center(arguments: Arguments) -> str | None:
    if (arguments.sweep is None) != (arguments.out is None):
        return "center takes --sweep and --out together"
    for name in () if arguments.sweep else names_in("method", "overwrite"):
        if getattr(arguments, name, default := OPTIONS[name].parameter.default) != default:
            return f"center takes --{OPTIONS[name].flag} only with --sweep"
    return None


def center_flags(parser: Parser) -> None:
    parser.add_argument(
        "--sweep", type=_sweep, metavar="START:STOP:STEP", help="both ends included"
    )
    parser.add_argument("--out", metavar="DIR", help="for the sweep's slices and contact sheet")
    _add_settings(parser, "reading", "method", "overwrite")
    parser.set_defaults(misuse=_misuse_of_center)


def center(arguments: Arguments) -> None:
    if arguments.sweep:
        sheet = axis_sweep.sweep_axis(_settings(arguments), arguments.sweep, arguments.out)
        print(f"contact sheet: {sheet}")
    else:
        queries.find_axis(_settings(arguments))


def recon_flags(parser: Parser) -> None:
    kinds = "FILE.h5, FILE.tif, NAME.zarr, or a folder"
    parser.add_argument("--out", required=True, metavar="PATH", help=kinds)
    _add_settings(parser, "reading", "axis", "method", "storing", "running")
    _add_json(parser)


def recon(arguments: Arguments) -> None:
    with _answering(arguments) as answer:
        answer |= vars(_reconstruct(_settings(arguments), arguments.out))


def view_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=0, metavar="N", help="default: any free one")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")
    _add_settings(parser, "reading", "axis", "method", "ncore")


def view(arguments: Arguments) -> None:
    start_viewer(_settings(arguments), arguments.port, arguments.browser, block=True)
