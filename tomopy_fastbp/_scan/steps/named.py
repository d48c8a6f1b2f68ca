"""The steps that --prep names, each made from its row of the catalogue."""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.parameters import flag
from ..._base.types import Array
from ..._model.geometry import Grid
from ..._preprocess.catalogue import (
    CATALOGUE,
    ZINGERS_ON,
    Arguments,
    Entry,
    Place,
    WorksOn,
    checked,
    own_arguments,
)
from ..._preprocess.stacks import SinogramFilter, filter_sinograms
from .. import own_steps
from ..findings import Findings
from ..named_calls import NamedCall
from ..reading.selection import Selection
from ..revisions import LATEST, Rules
from ..settings import Settings
from .step import Chunk, Memory, Shape, Step, Worker
from .tomopy_calls import call_tomopy, tomopy_function

_TOMOPYS_COPIES = 3  # it copies its input to shared memory, and its result back
_LARGEST_LIKELY_DIF = 10


@dataclass(frozen=True)
class NamedStep(Step):
    """A subclass adds what a step must know of the scan, or computes it in its own way."""

    call: NamedCall  # as --resume compares it: unconverted, and without defaults
    entry: Entry
    arguments: Arguments  # all of them, as they are used
    place: Place
    by_tomopy: bool = False
    rules: Rules = LATEST

    @staticmethod
    def completed(given: Arguments, shape: Shape) -> Arguments:
        """With the arguments that follow from the scan's shape."""
        return given

    def for_scan(self, selection: Selection, findings: Findings) -> "NamedStep":
        """Refuses, or warns of, what the step would get wrong on this scan."""
        return self

    def on_grid(self, grid: Grid, moved: bool) -> "NamedStep":
        """For slices on this grid, which roi_center may have `moved` off the axis."""
        return self

    def for_lone_slices(self) -> "NamedStep":
        """For a stack of slices that are no neighbours."""
        return self

    @property
    def source_sha256(self) -> str | None:
        """Of a beamline's own step."""
        return mark.source_sha256 if (mark := own_steps.mark_of(self.call.function)) else None

    @property
    def name(self) -> str:
        return self.call.name.removeprefix("tomopy.")

    @property
    def works_on(self) -> WorksOn:
        axis = self.arguments.get("axis", 0) % 3 if self.entry.in_tomopy else 0
        is_across_views = self.entry.works_on is WorksOn.ROWS and axis
        return WorksOn.SINOGRAMS if is_across_views else self.entry.works_on

    @property
    def halo(self) -> int:
        return self.entry.halo(self.arguments)

    @property
    def spreads_rows_over_cores(self) -> bool:
        return self.by_tomopy

    @property
    def stands_in_for_tomopy(self) -> bool:
        """Whether it finishes an output whose other slices TomoPy's version has prepared."""
        is_older = self.entry.in_tomopy and self.rules.revision < self.entry.ours_since
        return is_older and not self.by_tomopy

    def described(self) -> dict[str, Any]:
        """As it runs, for the record."""
        own = self.source_sha256
        arguments = {  # JSON has no NaN or infinity
            key: str(value) if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in self.arguments.items()
        }
        return {
            "name": self.call.name,
            "arguments": arguments,
            "place": self.place.value,
            "computed_by": "TomoPy" if self.by_tomopy else "fastbp",
            **({"computed_by": "you", "source_sha256": own} if own else {}),
        }

    def _filter(self, shape: tuple[int, ...]) -> SinogramFilter | None:
        kind = self.entry.load()
        arguments = own_arguments(self.arguments)
        return kind(shape[0], shape[2], **arguments) if isinstance(kind, type) else None

    def memory(self, shape: Shape) -> Memory:
        if not self.by_tomopy and (one := self._filter(shape)):
            return Memory(working=one.scratch_bytes)
        size, copies = (
            4 * math.prod(shape),
            _TOMOPYS_COPIES if self.by_tomopy else self.entry.copies,
        )
        return Memory(size, size * max(copies - 1, 0)) if self.halo else Memory(0, size * copies)

    def compute(self, chunk: Chunk, worker: Worker) -> Array:
        """For all of the chunk's rows. Our steps run on their job's one thread."""
        if self.by_tomopy:
            arguments = self.arguments | (
                {} if self.rules.converts_arguments else self.call.arguments
            )
            arguments["ncore"] = arguments["ncore"] or worker.ncore
            return call_tomopy(self.name, chunk.values, arguments)
        if one := self._filter(chunk.values.shape):
            return filter_sinograms(one, chunk.values, chunk.values, 1)
        result = self.entry.load()(chunk.values, **own_arguments(self.arguments))
        return chunk.values if result is None else np.asarray(result)

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        result = self.compute(chunk, worker)
        if chunk.wanted != chunk.rows:
            return np.ascontiguousarray(result[:, chunk.inner], np.float32)
        if result is not chunk.values:
            chunk.values[:] = result
        return chunk.values


def _take_place(name: str, entry: Entry, given: Arguments) -> Place:
    """Removes the arguments that choose it."""
    place = entry.place
    if place is not Place.SLICES and entry.in_tomopy and "after_log" in given:
        after_log = flag(False).validated(given.pop("after_log"), f"{name}'s after_log")
        place = Place.ATTENUATION if after_log else Place.TRANSMISSION
    if name != "remove_outlier" or "on" not in given:
        return place
    on = ZINGERS_ON.validated(given.pop("on"), f"{name}'s on")
    if place is Place.ATTENUATION:
        raise ValueError(f"give {name} on={on} or after_log=true, not both")
    return Place.COUNTS if on == "counts" else place


def _entry_of(call: NamedCall, settings: Settings) -> Entry:
    if call.function and call.name in CATALOGUE:
        raise ValueError(f"there is a step named {call.name} already: rename your function")
    if call.function:
        return own_steps.entry_of(call.function, call.arguments)
    if call.name.startswith("tomopy."):
        known = sorted(name for name, entry in CATALOGUE.items() if entry.in_tomopy)
        name = checks.choice(call.name.removeprefix("tomopy."), "name after --prep tomopy.", known)
        return CATALOGUE[name]
    try:
        names = sorted([*CATALOGUE, *settings.own_steps])
        return CATALOGUE[checks.choice(call.name, "--prep step", names)]
    except ValueError as error:
        raise ValueError(f"{error}; a step of your own needs --plugin") from None


def _runs_in_tomopy(call: NamedCall, entry: Entry, rules: Rules, findings: Findings) -> bool:
    """NAME is ours where we have it, and tomopy.NAME is TomoPy's."""
    name = call.name.removeprefix("tomopy.")
    if name != call.name or not entry.function:
        return True
    if not entry.in_tomopy or rules.revision >= entry.ours_since:
        return False
    try:
        return bool(tomopy_function(name))
    except ImportError:
        fact = f"TomoPy's {name} began this output; ours finishes it, as TomoPy is not installed"
        findings.note("earlier-release", fact)
        return False


def validated_call(call: NamedCall, settings: Settings, shape: Shape | None = None) -> NamedStep:
    """As far as that can be done without a scan, if no `shape` is given."""
    entry, name = _entry_of(call, settings), call.name.removeprefix("tomopy.")
    module, _, own = entry.step.partition(":")
    kind: type[NamedStep] = getattr(import_module(module, __package__), own) if own else NamedStep
    given = kind.completed(dict(call.arguments), shape or (2, 1, 1))
    place = _take_place(name, entry, given)
    arguments = checked(name, given, shape, entry)
    entry = entry._replace(parameters={})  # they have done their work, and do not pickle
    return kind(call._replace(arguments=given), entry, arguments, place)


def named_step(call: NamedCall, selection: Selection, findings: Findings) -> NamedStep:
    step = validated_call(call, selection.settings, selection.projections.shape)
    entry, rules, name, arguments = step.entry, selection.rules, step.name, step.arguments
    is_stated = "on" in call.arguments or not selection.gives_transmissions
    if entry.in_tomopy and (dif := arguments.get("dif", 0)) > _LARGEST_LIKELY_DIF and not is_stated:
        findings.warn(
            "step-doubtful",
            f"{name} runs after the flat correction, and dif={dif:g} can match nothing in a "
            f"transmission: if you mean counts, give --prep remove_outlier:dif={dif:g},on=counts",
        )
    by_tomopy = _runs_in_tomopy(call, entry, rules, findings)
    if rules.revision == 1:  # it recorded TomoPy's steps under their plain names
        step = replace(step, call=step.call._replace(name=name))
    step = replace(step, by_tomopy=by_tomopy, rules=rules).for_scan(selection, findings)
    if by_tomopy:
        tomopy_function(name)  # a mistake in the arguments is named first
    return step


def with_arguments(step: NamedStep, **arguments: Any) -> NamedStep:
    return replace(step, arguments=step.arguments | arguments)
