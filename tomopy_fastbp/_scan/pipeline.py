"""A scan with its settings: what is found out about it, and its sinograms and slices.

Every command goes through a `Pipeline`. Each property is computed when it is first needed, unless a
record has given it.
"""

import contextlib
import logging
import math
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._base import checks
from .._base.types import Float32, Float64, Indices
from .._former_names import forwarder
from .._model.angles import is_full_turn
from .._model.geometry import Grid
from .._preprocess.catalogue import CATALOGUE, Entry, Place, WorksOn
from .._recon import options
from .._recon.iterative.run import Iteration
from .._recon.methods import method_named
from .._recon.regularization import estimate_reg_par
from .aligning import fitted_shifts, listed_shifts
from .checking.sampler import Sampler
from .checking.survey import AXIS_ROWS, Survey, band_at
from .checking.tilt import measured_tilt
from .description import as_lines, facts_about
from .findings import Finding, Findings
from .flats.field import FlatField
from .flats.slits import lit_columns
from .own_steps import entry_of
from .reading.angles import within_four_turns
from .reading.frames import Frames, format_ranges, widened
from .reading.opening import open_source
from .reading.selection import Selection, asked_columns
from .reading.source import Location, Source
from .region_of_air import calls_before, region_means
from .revisions import LATEST, Rules
from .running.budget import Budget
from .running.runner import Runner
from .running.staging import decoded_once, few_rows, stage, staged
from .running.stream import ProcessedFrames, Stream
from .settings import Settings, names_in
from .steps.flat_correction import FlatCorrection
from .steps.geometry import Binning, Shifting, Tilt, ViewOffsets, ViewSelection, turned_column
from .steps.named import NamedStep, named_step, validated_call
from .steps.reconstruction import Reconstruction, asked_reg_par, grid_for, is_offset
from .steps.special import RegionNormalisation
from .steps.step import BufferPool, Step, Worker

if TYPE_CHECKING:
    from .._preprocess.axis import Search
else:
    __getattr__ = forwarder(".scan")  # pickles of earlier releases look for Result here

_log = logging.getLogger("tomopy_fastbp")
_HELD_BYTES = 500 * 10**6  # rows that stay in memory, of frames that can only be decoded whole
_QUICK_BYTES = 400 * 10**6  # the most that a quick look decodes
_HARMLESS_BEAM_CHANGE = 0.12
_INHERITED = ("lit_columns", "found_angles", "shifts")  # by a pipeline that is varied
_OF_THE_VIEWS = ("start_proj", "end_proj", "skip_proj")

Value = TypeVar("Value")
Stages = dict[str, dict[str, tuple[Any, Findings]]]  # by name, and by what each depends on


class Pipeline:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        runner: Runner | None = None,
        rules: Rules = LATEST,
        found: Mapping[str, Any] = {},
    ) -> None:
        """`found` gives properties by name, so that they are not found anew."""
        self.source, self.settings, self.rules = source, settings, rules
        self.runner = runner or Runner(Budget.of(settings))
        self.known = Findings(source.findings)  # the findings so far
        self.is_quick = False  # whether the check may pass over views that are slow to decode
        self.measures = True  # or else steps that must first see the whole scan go without
        self.picture_of_axes: Path | None = None  # where a doubtful axis's rivals will be shown
        self._is_logging = False
        self._stages: Stages = {}
        self._decoded: Stream | None = None
        self._staged: Stream | None = None
        self.found = found
        vars(self).update(found)

    @classmethod
    def open(cls, settings: Settings) -> "Pipeline":
        """One that writes no file."""
        return cls(open_source(settings), settings)

    @classmethod
    @contextlib.contextmanager
    def with_temporary_files(cls, settings: Settings) -> Iterator["Pipeline"]:
        folder = Path(tempfile.gettempdir(), f"fastbp-{uuid.uuid4().hex}")
        with Runner(Budget.of(settings), folder) as runner:
            yield cls(open_source(settings), settings, runner)

    def varied(self, found: Mapping[str, Any] = {}, **changes: Any) -> "Pipeline":
        """The same scan with other settings. What they do not affect is not computed again."""
        settings = replace(self.settings, **changes)
        found = {**{name: self.found[name] for name in _INHERITED if name in self.found}, **found}
        other = Pipeline(self.source, settings, self.runner, self.rules, found)
        other._stages = self._stages
        return other

    def apart(self, found: Mapping[str, Any], **changes: Any) -> "Pipeline":
        """For a look at another part of the scan, which pushes none of this one's stages out."""
        other = self.varied({"lit_columns": self.lit_columns, **found}, **changes)
        other._stages, other.runner = {}, self.runner.uncounted()
        return other

    @property
    def name(self) -> str:
        return Location.of(self.settings.path).path.name

    @property
    def catalogue(self) -> Mapping[str, Entry]:
        """The steps that the settings may name."""
        own = self.settings.own_steps
        return CATALOGUE | {name: entry_of(function, {}) for name, function in own.items()}

    # Findings

    def tell(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding not in self.known:
                self.known.append(finding)
                self._log(finding)

    def _log(self, finding: Finding) -> None:
        if self._is_logging and finding.level == "note":
            _log.info("note: %s", finding.text)
        elif self._is_logging:
            _log.warning("%s", finding.text)

    def lines(self) -> list[str]:
        """What is in the scan, for people."""
        return as_lines(facts_about(self))

    def announce(self) -> None:
        """Logs those lines, the findings so far, and from now on whatever is found."""
        self.correction  # noqa: B018  (it may refuse, and its findings belong with the lines)
        for line in self.lines():
            _log.info("%s", line)
        self._is_logging = True
        for finding in self.known:
            self._log(finding)

    def inform(self, text: str) -> None:
        if self._is_logging:
            _log.info("%s", text)

    def _stage(self, name: str, compute: Callable[[Findings], Value], *inputs: Any) -> Value:
        """Shared with the varied pipelines that have the same `inputs`. The last two are kept."""
        kept, key = self._stages.setdefault(name, {}), repr(inputs)
        if key not in kept:
            for oldest in list(kept)[:-1]:
                del kept[oldest]
            kept[key] = compute(findings := Findings()), findings
        value, findings = kept[key] = kept.pop(key)
        self.tell(findings)
        return value  # type: ignore[no-any-return]

    def _reading(self, *ignored: str) -> list[Any]:
        """A new setting counts for every stage that does not name it here."""
        return [getattr(self.settings, name) for name in names_in("reading") if name not in ignored]

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """All that can be known before the slices are made."""
        self.validate()
        self.check()
        self.measured  # noqa: B018
        return tuple(self.known)

    def check(self) -> float:
        """Looks for the faults that need no axis. Returns the vertical motion."""
        from .inspection import check_without_axis  # SciPy is slow to import

        self.angles  # noqa: B018
        return self._stage("check", partial(check_without_axis, self), self._reading())

    @cached_property
    def measured(self) -> dict[str, float]:
        """The motion, in pixels, and the misfit, after the checks that need the axis."""
        from .inspection import check_with_axis

        rise, settings = self.check(), self.settings
        inputs = self._reading(), self.axis, settings.rotation_axis, settings.algorithm
        figures = self._stage("fit", partial(check_with_axis, self), inputs, settings.keywords)
        figures = {"misfit": 0.0, **figures, "motion": math.hypot(rise, figures.get("motion", 0))}
        return {name: round(value, 2) for name, value in figures.items()}

    def check_fit_quietly(self) -> None:
        """Without a word on a search for the axis, which `info` does not promise."""
        other = self.varied()
        other.known, other.is_quick = Findings(self.known), self.is_quick
        with contextlib.suppress(ValueError):
            other.measured  # noqa: B018
        is_given = isinstance(self.settings.rotation_axis, float)
        ours = (one for one in other.known if one.code != "angles-assumed")
        self.tell(one for one in ours if is_given or one.code != "axis-doubtful")

    # What follows from the settings

    @cached_property
    def selection(self) -> Selection:
        lit = self.lit_columns
        columns = range(*lit) if lit else self.asked_columns
        select = partial(Selection.of, self.source, self.settings, self.rules, columns)
        return self._stage("selection", select, self._reading("prep", "tilt"), columns)

    @property
    def asked_columns(self) -> range:
        return asked_columns(self.source, self.settings)

    @cached_property
    def lit_columns(self) -> tuple[int, int] | None:
        """The first, and the one after the last; or None if all that were asked for are lit."""

        def find(findings: Findings) -> tuple[int, int] | None:
            if self.settings.flat_value or (lit := lit_columns(self.source, asked)) == asked:
                return None
            unlit = format_ranges(np.setdiff1d(asked, lit))
            fact = f"columns {unlit} are unlit or half lit, as behind slits, and are left out"
            findings.note("columns-unlit", fact)
            return lit.start, lit.stop

        return self._stage("lit", find, asked := self.asked_columns, self.settings.flat_value)

    @cached_property
    def steps(self) -> tuple[NamedStep, ...]:
        """Those of --prep, in the order given."""
        findings = Findings()
        steps = tuple(named_step(call, self.selection, findings) for call in self.settings.calls)
        self.tell(findings)
        return steps

    def steps_at(self, *places: Place) -> tuple[NamedStep, ...]:
        return tuple(step for place in places for step in self.steps if step.place is place)

    @property
    def _on_counts(self) -> list[Any]:
        return [step.call for step in self.steps_at(Place.COUNTS)]

    def _cleaned(self, counts: Frames) -> Frames:
        steps = self.steps_at(Place.COUNTS)
        return ProcessedFrames(counts, steps) if steps else counts

    @property
    def _turning(self) -> tuple[Step, ...]:
        selection = self.selection
        detector = selection.height, selection.detector_width, selection.columns.start
        return (Tilt.of(self.tilt, *detector),) if self.tilt else ()

    @cached_property
    def correction(self) -> FlatCorrection:
        selection, halo = self.selection, sum(step.halo for step in (*self.steps, *self._turning))
        halo += selection.height * bool(self.settings.align)  # the shifts are not known yet
        rows = widened(selection.rows, halo, range(selection.height))
        correction = self._stage(
            "correction",
            lambda findings: FlatField(selection, rows, self._cleaned, findings).correction(),
            self._reading("prep", "tilt", *_OF_THE_VIEWS),
            self._on_counts,
            rows,
        )
        return replace(correction, numbers=selection.numbers)

    @property
    def first_axis(self) -> float:
        """As given, or else the middle."""
        given, columns = self.settings.rotation_axis, self.asked_columns
        return float(columns.start + len(columns) / 2 if given == "auto" else np.mean(given))

    def validate(self) -> None:
        """Refuses bad settings now, before anything slow is done."""
        checks.centers(self.first_axis, 1, self.selection.detector_width)
        columns = self.selection.columns
        if abs(self.first_axis - columns.start - len(columns) / 2) > 0.75 * len(columns) + 1:
            raise ValueError(
                f"the axis at {self.first_axis:g} is far off the columns that are used, "
                f"{columns[0]} to {columns[-1]}; it counts the whole detector's columns"
            )
        self.steps  # noqa: B018
        if self.settings.align not in (None, "auto"):
            listed_shifts(self)
        step = self.provisional({"tilt": 0}).reconstruction
        step.memory((len(step.theta), 1, self.columns))

    def validate_calls(self) -> None:
        """As far as that needs no look at the scan."""
        for call in self.settings.calls:
            validated_call(call, self.settings)

    def provisional(self, known: Mapping[str, Any] = {}) -> "Pipeline":
        """With guesses for what is slow to find. It has the right sizes, or nearly."""
        guesses = {"axis": self.first_axis, "beamless": (), "measures": False}
        guesses |= dict.fromkeys(["reg_par", "found_angles", "view_offsets", "shifts"])
        return self.varied({**guesses, **known})

    @property
    def columns(self) -> int:
        """Of a sinogram, after the binning."""
        return self.selection.width // self.selection.factor

    # What is found out about the scan

    @cached_property
    def survey(self) -> Survey:
        def look(findings: Findings) -> Survey:
            self.runner.report("checking the scan")
            selection, frames = self.selection, self._cleaned(self.counts.source)
            views = np.arange(count := frames.shape[0])
            view_bytes = frames.rows_per_decode * frames.shape[2] * frames.dtype.itemsize
            most = max(64, _QUICK_BYTES // view_bytes)
            if self.is_quick and count > most and frames.selects_frames:
                fact = f"checked {most} of the {count} views; recon checks all"
                findings.note("partly-checked", fact)
                views = np.linspace(0, count - 1, most).round().astype(int)
            sampler = Sampler(selection, frames, self.correction, selection.rows, views)
            return Survey.of(sampler, selection.rows, findings)

        return self._stage("survey", look, self._reading("prep", "tilt"), self._on_counts)

    @cached_property
    def whole_height(self) -> "Pipeline":
        """What it finds in the flats and darks is not the user's concern, who chose other rows."""
        return self.apart({}, start_row=0, end_row=None, binning=0, prep=(), tilt=0, align=None)

    @cached_property
    def beamless(self) -> tuple[int, ...]:
        """The numbers of the projections that are left out for that."""
        return self.survey.beamless

    @property
    def kept(self) -> Indices:
        """Those of the selection's frames that are reconstructed."""
        return np.flatnonzero(~np.isin(self.selection.numbers, self.beamless))

    @cached_property
    def found_angles(self) -> list[float] | None:
        """Degrees for all the scan's frames, if the views show better ones than were assumed."""
        if self.selection.origin_of_angles == "stated":
            return None
        from .checking.continuity import Outline
        from .checking.unstated_angles import better_angles

        def choose(findings: Findings) -> list[float] | None:
            outline, numbers = Outline(self.survey.coarse[0]), self.survey.sampler.numbers
            degrees = better_angles(outline, self.selection, numbers, findings)
            return None if degrees is None else degrees.round(6).tolist()

        self.survey  # noqa: B018
        earlier = [one for one in self.known if one.code == "angles-assumed"]
        if degrees := self._stage("angles", choose, self._reading("prep", "tilt", "align")):
            self.known[:] = [one for one in self.known if one not in earlier]
        return degrees

    @property
    def angles(self) -> Float64:
        """Of the selection's frames, in radians, over however many turns."""
        found = self.found_angles
        return np.radians(found)[self.selection.numbers] if found else self.selection.angles

    @property
    def theta(self) -> Float64:
        """Of the frames that are reconstructed, as the algorithms take them."""
        return within_four_turns(self.angles)[self.kept]

    @property
    def sampler(self) -> Sampler:
        return self.survey.sampler_at(self.angles)

    @cached_property
    def shifts(self) -> list[list[float]] | None:
        """Along columns and rows, for each of the selection's frames. None leaves them alone."""
        if (given := self.settings.align) is None:
            return None
        if given == "auto":
            inputs = self._reading("start_row", "end_row", "binning"), self.settings.rotation_axis
            shifts = self._stage("shifts", partial(fitted_shifts, self), inputs)
        else:
            shifts = listed_shifts(self)
        return shifts.tolist() if shifts.any() else None

    def _shifting(self, earlier: Sequence[Step]) -> tuple[Step, ...]:
        """Each job would filter a tall halo anew, so then the filters run first, into a file."""
        if not self.shifts:
            return ()
        step, kinds = Shifting(np.array(self.shifts)), {one.works_on for one in earlier}
        is_staged = WorksOn.SINOGRAMS in kinds and len(self.selection.rows) > 2 * step.halo > 0
        return (replace(step, works_on=WorksOn.PROJECTIONS) if is_staged else step,)

    @cached_property
    def tilt(self) -> float:
        """In degrees."""
        if (given := self.settings.tilt) != "auto":
            return float(given)

        def measure(findings: Findings) -> float:
            self.runner.report("measuring the tilt")
            wide = self.whole_height
            return round(measured_tilt(wide.sampler, wide.survey.rows.holding), 4)

        return self._stage("tilt", measure, self._reading("prep"))

    def bins_at(self, row: int) -> range:
        """A few whole bins about this row."""
        rows, factor = self.selection.rows, self.selection.factor
        own, count = (row - rows.start) // factor, len(rows) // factor
        bins = band_at(own, max(1, AXIS_ROWS // factor), range(count))
        return rows[bins.start * factor : bins.stop * factor]

    @property
    def best_row(self) -> int:
        """One that shows the sample well."""
        return self.survey.rows.best_first[0]

    def lean_at(self, rows: range) -> float:
        """The columns by which the tilt moves the axis in these rows."""
        above_middle = (rows[0] + rows[-1] + 1 - self.selection.height) / 2
        return above_middle * math.tan(math.radians(self.tilt))

    @property
    def axis_in_band(self) -> float:
        """Its column in the survey's sinogram."""
        return self.axis + self.lean_at(self.survey.band) - self.selection.columns.start

    @property
    def _search(self) -> "Search":
        from .axis_finding import find

        def search(findings: Findings) -> "Search":
            self.runner.report("finding the axis")
            return find(self)

        return self._stage("axis", search, self._reading(), self.settings.rotation_axis)

    @cached_property
    def axis(self) -> float:
        """Its column on the unbinned detector."""
        if isinstance(self.settings.rotation_axis, float):
            return self.first_axis
        axis, doubt, _ = self._search
        if doubt:
            shown = f", or look at {self.picture_of_axes}" if self.picture_of_axes else ""
            self.tell([Finding("axis-doubtful", "warning", doubt + shown)])
        self.inform(f"rotation axis: {axis:g}")
        return axis

    @property
    def rival_axes(self) -> list[float]:
        """A few others, if the search left a doubt."""
        is_given = "axis" in self.found or isinstance(self.settings.rotation_axis, float)
        if is_given or not self._search.doubt:
            return []
        axes, columns = [self.axis], self.selection.columns
        middle, near = (columns[0] + columns[-1]) / 2, max(2, len(columns) // 400)
        for other in (*self._search.rivals[:3], self.axis - near, self.axis + near, middle):
            if min(abs(other - axis) for axis in axes) >= 1 and len(axes) < 6:
                axes.append(round(other, 1))
        return axes[1:]

    @cached_property
    def view_offsets(self) -> list[float] | None:
        """What a changing beam adds to each view of a full turn with an offset axis."""
        if not self.selection.gives_transmissions or not is_full_turn(self.theta):
            return None
        if not is_offset(self.theta, center := self.selection.binned(self.axis), self.columns):
            return None
        from .checking.mass import overlap_offsets

        unmatched = self.varied({"view_offsets": None})
        sinogram = unmatched.sinograms(self.bins_at(self.best_row)).mean(axis=1)
        if (offsets := overlap_offsets(sinogram, self.theta, center)) is None:
            return None
        change = -math.expm1(-2 * np.abs(offsets).max())
        fact = f"the beam's intensity changed by up to {change:.0%} between opposite views, which "
        fact += "are matched by their overlap"
        if is_large := change > _HARMLESS_BEAM_CHANGE:
            fact += (
                ", but differ in noise: check a slice, or give --prep normalize_roi with some air"
            )
        self.tell([Finding("beam-changed", "warning" if is_large else "note", fact)])
        return offsets.round(5).tolist()  # type: ignore[no-any-return]

    @cached_property
    def reg_par(self) -> float | None:
        if (asked := asked_reg_par(self.settings)) != "auto":
            return asked  # type: ignore[return-value]
        sinograms = self.sinograms(self.bins_at(self.best_row))
        reg_par = float(f"{estimate_reg_par(sinograms, self.theta):.4g}")
        self.inform(f"lambda (--reg-par): {reg_par:g}")
        return reg_par

    # From counts to slices

    @cached_property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of a slice."""
        selection, asked = self.selection, self.asked_columns
        center = replace(selection, columns=asked).binned(self.axis)
        theta = within_four_turns(self.angles)
        return grid_for(self.settings, theta, center, len(asked) // selection.factor)

    def center(self, axis: float) -> float:
        """`recon`'s center. The axis is a column index whatever the image's convention."""
        turned = turned_column(axis, self.tilt, self.selection.detector_width)
        is_ray = options.convention(self.settings.keywords) == "ray"
        return self.selection.binned(turned) + 0.5 * is_ray

    @property
    def pixel_grid(self) -> Grid:
        keywords = self.settings.keywords
        x, y = np.asarray(keywords.get("roi_center", (0, 0)), float).tolist()
        return Grid.of(self.grid, options.convention(keywords), (x, y))

    @property
    def reconstruction(self) -> Reconstruction:
        keywords = self.settings.keywords | ({"reg_par": self.reg_par} if self.reg_par else {})
        theta, grid = self.theta, self.grid
        method = method_named(self.settings.algorithm, keywords, len(theta), self.columns, grid)
        return Reconstruction(method, theta, self.center(self.axis), grid)

    @property
    def on_slices(self) -> tuple[NamedStep, ...]:
        is_moved = bool(np.any(self.settings.keywords.get("roi_center", 0)))
        return tuple(
            step.on_grid(self.pixel_grid, is_moved) for step in self.steps_at(Place.SLICES)
        )

    @property
    def to_slices(self) -> tuple[Step, ...]:
        return self.reconstruction, *self.on_slices

    def _measured(self, step: NamedStep) -> NamedStep:
        if not (isinstance(step, RegionNormalisation) and self.measures and step.means is None):
            return step
        reading = self._reading("prep", "tilt", "start_row", "end_row", "binning")
        inputs = reading, calls_before(self, step), step.call, step.place
        return replace(step, means=self._stage("air", lambda _: region_means(self, step), inputs))

    @property
    def to_sinograms(self) -> tuple[Step, ...]:
        correction = replace(self.correction, left_out=tuple(self.beamless))
        steps: list[Step] = [*self.steps_at(Place.COUNTS), correction]
        corrected = len(steps)
        if before_log := [*map(self._measured, self.steps_at(Place.TRANSMISSION))]:
            log = replace(self.correction, flat=None, dark=None, in_place=True)
            steps[-1:] = replace(correction, log=False), *before_log, log
        steps += *map(self._measured, self.steps_at(Place.ATTENUATION)), *self._turning
        steps += self._shifting(steps)
        if self.beamless:  # as soon as no step takes the frames a few at a time any more
            whole = [i + 1 for i, step in enumerate(steps) if step.works_on is WorksOn.PROJECTIONS]
            later = steps[(place := max(whole, default=corrected)) :]
            steps[place:] = ViewSelection(self.kept), *(one.for_views(self.kept) for one in later)
        if self.view_offsets:
            steps.append(ViewOffsets(np.array(self.view_offsets, np.float32)))
        if self.selection.factor > 1:
            steps.append(Binning(self.selection.factor))
        return tuple(steps)

    @property
    def counts(self) -> Stream:
        if self._decoded:
            return self._decoded
        selection, cores = self.selection, self.runner.budget.cores
        whole = Stream.of(selection.projections, ncore=cores)
        return replace(whole, rows=selection.rows, available=self.correction.rows, is_raw=True)

    def decode(self, rows_per_read: int) -> None:
        """From now on so many rows are cheap to read, if need be from a temporary copy."""
        counts = self.counts
        with_halo = decoded_once(self.runner, replace(counts, rows=counts.available), rows_per_read)
        self._decoded = replace(with_halo, rows=counts.rows)

    def stream(self) -> Stream:
        """All the sinograms. Steps that need whole projections run now, into a temporary file."""
        if self._staged is None:
            counts = replace(self.counts, rows=self._with_neighbours(rows := self.selection.rows))
            whole = staged(self.runner, counts.then(*self.to_sinograms), consumes=True)
            self._staged = replace(whole, rows=rows)
        return self._staged

    def _with_neighbours(self, rows: range) -> range:
        """Those whose slices the steps on slices need."""
        return replace(self.counts, rows=rows).then(*self.steps_at(Place.SLICES)).rows_needed()

    def unstaged_stream(self) -> Stream:
        """As `stream` will be, to work out sizes before anything slow is done."""
        steps = (step for step in self.to_sinograms if step.works_on is not WorksOn.PROJECTIONS)
        return self.counts.then(*steps)

    def _near(self, stream: Stream, runner: Runner) -> Stream:
        """With no file to decode into, the rows about those that are wanted stay in memory."""
        frames, needed = stream.source, stream.rows_needed()
        row_bytes = frames.shape[0] * frames.shape[2] * frames.dtype.itemsize
        is_cheap = frames.rows_per_decode <= 16 and frames.selects_frames
        if runner.folder or is_cheap or len(needed) * row_bytes > 4 * _HELD_BYTES:
            return stream
        key, kept = repr(self._reading("prep", "tilt")), self._stages.setdefault("held", {})
        if key not in kept or widened(needed, 0, kept[key][0].available) != needed:
            kept.clear()  # makes room
            count = max(len(needed), _HELD_BYTES // row_bytes)
            rows = band_at(needed[len(needed) // 2], count, range(frames.shape[1]))
            held = replace(stream, steps=(), rows=rows, available=rows)
            kept[key] = stage(runner, held, 0, by_frames=frames.selects_frames), Findings()
        return replace(stream, source=kept[key][0].source)

    def sinograms(self, rows: range) -> Float32:
        """A few detector rows after all the steps, as (views, binned rows, binned columns)."""

        def prepare(findings: Findings) -> Float32:
            runner = self.runner.uncounted()
            stream = self._staged or self.counts.then(*self.to_sinograms)
            stream = replace(stream, is_raw=False).part(rows=rows)
            return few_rows(runner, self._near(stream, runner)).values()

        inputs = self._reading(), rows, self.view_offsets, self.shifts
        return self._stage("sinograms", prepare, inputs)

    def slices_of(self, sinograms: Float32, axes: Sequence[float] = ()) -> Float32:
        """One for each sinogram, on all cores. Each may have an axis of its own."""
        step, cores = self.reconstruction, self.runner.budget.cores
        if axes:
            step = replace(step, center=np.array([self.center(axis) for axis in axes]))
        if isinstance(method := step.method, Iteration) and self.runner.folder is None:
            total, report = method.num_iter, self.runner.report
            method = replace(method, callback=lambda done, _: report("iterating", done, total))
            step = replace(step, method=method)
        later = (one.for_lone_slices() if axes else one for one in self.on_slices)
        stream = Stream.of(sinograms, step, *later, ncore=cores)
        return stream.values(Worker(BufferPool(team=cores)))

    def slices(self, rows: range) -> Float32:
        needed, factor = self._with_neighbours(rows), self.selection.factor
        first = (rows.start - needed.start) // factor
        return self.slices_of(self.sinograms(needed))[first : first + len(rows) // factor]

    def projection(self, view: int) -> Float32:
        """One of the selection's, flat-corrected and otherwise as measured."""
        rows = self.selection.rows
        counts = self.selection.projections.read(range(view, view + 1), rows)
        corrected = np.empty(counts.shape, np.float32)
        self.correction.for_rows(rows).correct(counts, corrected, np.array([view]))
        return np.asarray(corrected[0])
