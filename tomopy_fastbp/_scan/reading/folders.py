"""What the formats share whose frames lie in a folder: order, gaps, and when flats were taken."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..._base.types import Float64
from ..findings import Findings
from .frames import Frames
from .image_files import is_tiff, kind_of, page_count, read_frames
from .source import Source
from .tiff_frames import display_tags

# A minus is a sign only where it cannot be a hyphen. Points in a row are a date's.
_NUMBER = re.compile(
    r"(?:\+|(?<![^_ ])-)?(?:(?<![0-9.])[0-9]+\.[0-9]+(?!\.?[0-9])|[0-9]+)", re.ASCII
)
_WHEN = re.compile(r"(before|(?<![a-z])pre(?![a-z]))|after|(?<![a-z])post(?![a-z])")
_LOG_BYTES = 2**24


def _numbers(path: Path) -> list[float]:
    return [float(text) if "." in text else int(text) for text in _NUMBER.findall(path.stem)]


def pattern(path: Path) -> str:
    return _NUMBER.sub("*", path.stem.lower())


def _columns(paths: list[Path]) -> list[tuple[float, ...]]:
    """The numbers at each place in the names where they vary."""
    return [column for column in zip(*map(_numbers, paths), strict=True) if len(set(column)) > 1]


def _counts(column: Iterable[float]) -> bool:
    """Whether it mostly goes up by one."""
    steps = [after - before for before, after in itertools.pairwise(column)]
    return 2 * steps.count(1) > len(steps)


def _counter(paths: list[Path]) -> tuple[float, ...] | None:
    """The frames' numbers, told from an angle or a time by running the closest together."""
    unique = [c for c in _columns(paths) if len(set(c)) == len(paths) and _counts(sorted(c))]
    return min(reversed(unique), key=lambda column: max(column) - min(column), default=None)


def named_angles(paths: list[Path]) -> dict[str, Float64]:
    """The numbers in a series' names, beside its counter, that could be degrees."""
    found = {}
    for column in _columns(paths) if len({len(_numbers(path)) for path in paths}) == 1 else ():
        values, steps = np.array(column, float), np.diff(column)
        is_counter = isinstance(column[0], int) and _counts(sorted(column)) and _counts(column)
        is_counter |= (
            isinstance(column[0], int) and np.ptp(steps) == 0 and "deg" not in paths[0].stem
        )
        if 90 <= np.ptp(values) <= 720 and np.abs(values).max() <= 720 and not is_counter:
            middle = len(paths) // 2
            found[f"the names ({column[middle]:g} in {paths[middle].name})"] = values
    return found


def series_of(paths: Iterable[Path]) -> list[list[Path]]:
    """The files whose names differ only in numbers, by their counter or in natural order."""
    found = []
    for _, group in itertools.groupby(sorted(paths, key=pattern), pattern):
        run = sorted(group, key=lambda path: (_numbers(path), path))
        counter = _counter(run)
        found.append(
            [path for _, path in sorted(zip(counter, run, strict=True))] if counter else run
        )
    return found


def _hole(numbers: tuple[float, ...], taken: set[float]) -> tuple[int, float] | None:
    """The index before the first hole, and the number that should come next."""
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    whole = all(isinstance(number, int) for number in numbers)
    usual = min(steps) if whole else float(np.median(steps))  # angles are rounded
    for i, step in enumerate(steps):
        if usual > 0 and step > 1.5 * usual:
            skipped = (numbers[i] + usual * k for k in range(1, round(step / usual)))
            if any(number not in taken for number in skipped):
                return i, round(numbers[i] + usual, 6)
    return None


def _may_belong_to(series: list[Path], others: list[Path]) -> bool:
    """Whether their names part only after the counter, or their counter goes on from the last."""
    if "*" in os.path.commonprefix([pattern(series[0]), pattern(others[0])]):  # noqa: RUF071
        return True
    counter = _counter(series)
    return counter is not None and counter[-1] + 1 in _numbers(others[0])


def report_left_out(series: list[Path], others: list[list[Path]], findings: Findings) -> None:
    for run in others:
        if _may_belong_to(series, run):
            findings.warn(
                "files-left-out",
                f"{len(run)} files named like {run[0].name} are left out, though they look like "
                f"projections: if they are, name them like {series[0].name}",
            )
        else:
            findings.note("files-left-out", f"files named like {run[0].name} are left out")


def gap(paths: list[Path], others: Iterable[Path]) -> str | None:
    """The first break in a series' numbering, unless the `others`, flats or darks, fill it."""
    for before, after in itertools.pairwise(paths):
        if _numbers(before) == _numbers(after):
            raise ValueError(f"{before} and {after.name} have the same number")
    if len(paths) < 3:
        return None
    columns = _columns(paths)
    numbers = _counter(paths) or next((c for c in columns if len(set(c)) == len(paths)), None)
    if numbers is None:
        for last in filter(_counts, reversed(columns)):
            i = next(i for i in range(1, len(last)) if last[i] <= last[i - 1])
            return f"the numbers start again at {paths[i]}, as if a second scan began there"
        return None
    counted = {_numbers(path)[-1] for path in others if _numbers(path)}
    taken = set() if counted & set(numbers) else counted  # one counter for all frames
    if hole := _hole(numbers, taken):
        i, number = hole
        return f"frame {number} is missing between {paths[i]} and {paths[i + 1].name}"
    return None


def _place(name: str, count: int) -> float | None:
    """The last word counts, since the sample's own name comes first."""
    words = _WHEN.findall(name.lower())
    return None if not words else 0.0 if words[-1] else float(count)


def file_of_each(frames: Frames, paths: Sequence[Path]) -> list[Path]:
    if hasattr(frames, "pages"):
        return [path for path, _ in frames.pages]
    if len(paths) == 1:
        return [paths[0]] * frames.shape[0]
    return [path for path in paths for _ in range(page_count(path))]


def named_places(files: Sequence[Path], count: int) -> tuple[float, ...] | None:
    """For the file of each flat, in a scan of `count` projections."""
    found = []
    for names in ([file.stem for file in files], [file.parent.name for file in files]):
        places = tuple(p for name in names if (p := _place(name, count)) is not None)
        if places and len(places) == len(files):
            found.append(places)
    return max(found, key=lambda places: len(set(places)), default=None)


def display_findings(path: Path) -> Findings:
    findings = Findings()
    for tag in display_tags(path) if is_tiff(path) else ():
        findings.warn("not-corrected", f"{path.name} {tag}, which is ignored")
    return findings


def tiffs_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if kind_of(p) == "TIFF") if folder.is_dir() else []


def log_text(path: Path) -> str:
    """Empty if there is no such file, or it cannot be read."""
    try:
        with open(path, "rb") as file:
            return file.read(_LOG_BYTES).decode(errors="replace")
    except OSError:
        return ""


def sorted_source(
    name: str, paths: Sequence[Path], flats: Mapping[Path, float | None], darks: Sequence[Path]
) -> Source:
    """From files whose kinds are known. Each file of flats comes with its place in the scan."""
    projections = read_frames(paths, sinogram=False, fields=False)
    bright, dark = (read_frames(list(some), False) if some else None for some in (flats, darks))
    places = [flats.get(file) for file in file_of_each(bright, list(flats))] if bright else []
    known = tuple(place for place in places if place is not None)
    return Source(
        f"{name}, {paths[0].name} to {paths[-1].name}",
        projections,
        (*paths, *flats, *darks),
        bright,
        dark,
        findings=display_findings(paths[0]),
        flat_places=known if known and len(known) == len(places) else None,
    )
