"""The commands that work on scans. Their flags follow from `Settings`."""

import argparse
import contextlib
import dataclasses
import json
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._base.errors import in_words
from .._scan import axis_sweep, queries
from .._scan import batch as batches
from .._scan.findings import Finding, refuse_warnings
from .._scan.pipeline import Pipeline
from .._scan.reconstruct import Result, reconstruct
from .._scan.settings import OPTIONS, Option, Settings, names_in
from .._scan.settings_file import SettingsFile, as_toml, save, settings_for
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
    add = parser.add_argument
    if "batch" in groups:
        add("scan", nargs="*", help="a scan, a pattern, or a folder of scans")
    else:
        add("scan", nargs="?", help="a DXchange, NeXus or TIFF file, or a folder of frames")
    add("--config", metavar="FILE", help="a settings file, or a volume whose run to repeat")
    add("--save-config", metavar="FILE", help="write the settings in force, and do nothing else")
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


def _given(arguments: Arguments) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in OPTIONS}


def _settings(arguments: Arguments) -> Settings:
    return settings_for(arguments.scan, _given(arguments) | {"config": arguments.config})


def _on_scans(command: Callable[[Arguments], int | None]) -> Callable[[Arguments], int | None]:
    """With --save-config and --json, and with the scan and the output that --config may name."""

    def run(arguments: Arguments) -> int | None:
        is_batch = arguments.command == "batch"
        with _answering(arguments) as arguments.answer:
            file = SettingsFile.read(arguments.config)
            if arguments.save_config:
                is_general = is_batch or not arguments.scan
                settings = file.check(_given(arguments)) if is_general else _settings(arguments)
                text = as_toml(settings, file.by_scan if is_general else {})
                print(f"settings: {save(text, arguments.save_config, settings.overwrite)}")
                return 0
            if not (arguments.scan or file.scan):
                arguments.refuse("the following arguments are required: scan")
            arguments.scan = arguments.scan or ([file.scan] if is_batch else file.scan)
            if is_batch or arguments.command == "recon":
                arguments.out = arguments.out or file.general.values.get("out")
                if not arguments.out:
                    arguments.refuse("the following arguments are required: --out")
            return command(arguments)

    return run


def _plain(value: Any) -> Any:
    return dataclasses.asdict(value) if isinstance(value, Finding) else str(value)


@contextlib.contextmanager
def _answering(arguments: Arguments) -> Iterator[dict[str, Any]]:
    """With --json, what the block puts in the dict is all that stdout gets, also after an error."""
    answer: dict[str, Any] = {}
    if not getattr(arguments, "json", False):
        yield answer
        return
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield answer
    except Exception as error:
        answer |= {"error": in_words(error), "findings": getattr(error, "findings", ())}
        raise
    finally:
        print(json.dumps({"findings": []} | answer, indent=2, default=_plain))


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


@_on_scans
def info(arguments: Arguments) -> None:
    facts, pipeline = queries.inspected(settings := _settings(arguments))
    arguments.answer |= {name.replace(" ", "_"): value for name, value in facts.items()}
    arguments.answer |= {"shape": pipeline.selection.projections.shape, "findings": pipeline.known}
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
    if isinstance(getattr(arguments, "rotation_axis", None), float):
        return "center takes only a range, as in --rotation-axis 990:1050"
    for name in () if arguments.sweep else names_in("method", "overwrite"):
        if getattr(arguments, name, default := OPTIONS[name].parameter.default) != default:
            return f"center takes --{OPTIONS[name].flag} only with --sweep"
    return None


def center_flags(parser: Parser) -> None:
    parser.add_argument(
        "--sweep", type=_sweep, metavar="START:STOP:STEP", help="both ends included"
    )
    parser.add_argument("--out", metavar="DIR", help="for the sweep's slices and contact sheet")
    _add_settings(parser, "reading", "axis", "method", "overwrite")
    parser.set_defaults(misuse=_misuse_of_center)


@_on_scans
def center(arguments: Arguments) -> None:
    if arguments.sweep:
        sheet = axis_sweep.sweep_axis(_settings(arguments), arguments.sweep, arguments.out)
        print(f"contact sheet: {sheet}")
    else:
        queries.find_axis(_settings(arguments))


def recon_flags(parser: Parser) -> None:
    kinds = "FILE.h5, FILE.tif, NAME.zarr, or a folder"
    parser.add_argument("--out", metavar="PATH", help=kinds)
    _add_settings(parser, "reading", "axis", "method", "storing", "running")
    _add_json(parser)


@_on_scans
def recon(arguments: Arguments) -> None:
    arguments.answer |= vars(_reconstruct(_settings(arguments), arguments.out))


def batch_flags(parser: Parser) -> None:
    parser.add_argument("--out", metavar="DIR", help="for the volumes and the summary")
    _add_settings(parser, "reading", "axis", "method", "storing", "running", "batch")
    _add_json(parser)


@_on_scans
def batch(arguments: Arguments) -> int:
    keywords = _given(arguments) | {"config": arguments.config}
    with contextlib.closing(ProgressDisplay()) as display:
        progress = display if sys.stderr.isatty() else None
        rows, is_strict = batches.batch(arguments.scan, arguments.out, keywords, progress)
    counts = Counter(row.status for row in rows)
    print(", ".join(f"{count} {status}" for status, count in counts.items()))
    print(f"summary: {Path(arguments.out) / 'summary.html'}")
    arguments.answer["volumes"] = [row.public() for row in rows]
    arguments.answer["findings"] = [finding for row in rows for finding in row.findings]
    return 1 if counts["failed"] else 3 if is_strict and counts["doubtful"] else 0


def view_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--port", type=int, default=0, metavar="N", help="default: any free one")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")
    _add_settings(parser, "reading", "axis", "method", "ncore")


@_on_scans
def view(arguments: Arguments) -> None:
    start_viewer(Pipeline.open(_settings(arguments)), arguments.port, arguments.browser, block=True)
