"""The page's controls, which follow from `Settings` and the catalogue. Values travel as text."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._base import checks
from .._base.parameters import REQUIRED, Parameter, real, whole
from .._model.filters import WINDOWS
from .._preprocess.catalogue import CATALOGUE, ZINGERS_ON, Entry, own_arguments
from .._recon import options
from .._recon.iterative.run import SOLVERS
from .._recon.methods import NAMES
from .._scan.named_calls import NamedCall
from .._scan.pipeline import Pipeline
from .._scan.settings import OPTIONS

Form = Mapping[str, str]

_FUNCTION = "your function"  # stands for a filter that was given as a Python function
_LONGEST = 200  # characters in a value
_OF_EVERY_BACKPROJECTOR = ("filter_par", "pad", "roi_center")
_SHAPE_THE_PAGE = ("start_row", "end_row", "binning", "rotate_frames", "sinograms")
_HAVE_THEIR_OWN = ("prep", "tilt")
# A new step goes before a stripe filter if it mends projections, as then only one row is filtered.
_FIRST = ("remove_outlier", "normalize_roi", "normalize_bg", "retrieve_phase", "paganin")
_MORE = [
    name
    for name, option in OPTIONS.items()
    if (option.group, option.compared) == ("reading", "value") or name == "align"
    if name not in (*_SHAPE_THE_PAGE, *_HAVE_THEIR_OWN)
]
_LABELS = {name: OPTIONS[name].flag.replace("-", " ").capitalize() for name in _MORE}
_FOUND = {"axis": "rotation_axis", "tilt": "tilt", "reg_par": "reg_par"}  # controls with Find
_FIELDS_BY_FLAG = {OPTIONS[name].flag: label for name, label in _LABELS.items()} | {
    "rotation-axis": "Axis",
    "tilt": "Tilt",
    "reg-par": "Lambda",
    "num-iter": "Iterations",
    "filter": "Filter",
}


def in_the_pages_words(text: str) -> str:
    """A flag for which the page has a field is named by that."""
    flags = "|".join(_FIELDS_BY_FLAG)
    return re.sub(rf"--({flags})\b", lambda flag: f"the field {_FIELDS_BY_FLAG[flag[1]]}", text)


def applicable(algorithm: str) -> list[str]:
    """The controls that this algorithm reads."""
    if algorithm not in SOLVERS:
        return ["filter", "reg_par"]
    return ["num_iter"] + ["reg_par"] * (SOLVERS[algorithm].reg_par is not None)


def _text(value: Any) -> str:
    if value is None or value is REQUIRED:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(NamedCall("", {"": value}))[2:]


def _as_control(name: str, value: Any) -> str:
    if not OPTIONS[name].metavar:  # a switch
        return "on" if value != OPTIONS[name].parameter.default else ""
    return str(value or "")


def _typed(form: Form, name: str) -> str:
    """A comma between digits is a decimal point."""
    if len(text := form.get(name, "").strip()) > _LONGEST:
        raise ValueError(f"{name} may have at most {_LONGEST} characters")
    return text.replace(",", ".") if re.fullmatch(r"[-+]?\d*,\d+\w*", text) else text


class StepControl(NamedTuple):
    """A step that can be switched on, with a field for each of its arguments."""

    name: str  # of the control: the step's, and a number after it if it is in force twice
    call: NamedCall  # as the viewer was started with it, or else without arguments
    entry: Entry
    is_on: bool

    @property
    def is_stripe_filter(self) -> bool:
        return "stripe" in self.call.name and self.call.name.removeprefix("tomopy.") in CATALOGUE

    @property
    def fields(self) -> dict[str, str]:
        """Each argument's control."""
        keys = own_arguments(self.entry.parameters).keys() - {"axis"}
        prefix = "" if self.name == "paganin" else f"{self.name}."
        return {key: prefix + key for key in self.entry.parameters if key in keys}

    def filled(self, form: Form) -> NamedCall:
        arguments = dict(self.call.arguments)
        for key, field in self.fields.items():
            if field in form and _typed(form, field) != _text(arguments.get(key)):
                text = _typed(form, field)
                is_default = text == "auto" and self.entry.parameters[key].default is None
                arguments.pop(key, None)
                if text and not is_default:
                    arguments[key] = NamedCall.of(f":{key}={text}").arguments[key]
        return self.call._replace(arguments=arguments)


def _step_controls(pipeline: Pipeline) -> list[StepControl]:
    """In the order in which they run."""
    controls: list[StepControl] = []
    catalogue, zingers = dict(pipeline.catalogue), CATALOGUE["remove_outlier"]
    catalogue["remove_outlier"] = zingers._replace(
        parameters=zingers.parameters | {"on": ZINGERS_ON}
    )
    for call, step in zip(pipeline.settings.calls, pipeline.steps, strict=True):
        repeats = sum(control.call.name == call.name for control in controls)
        name = f"{call.name} {repeats + 1}" if repeats else call.name
        controls.append(StepControl(name, call, catalogue[step.name], True))
    ours = {name: entry for name, entry in catalogue.items() if entry.function}
    others = {
        name: StepControl(name, NamedCall(name, {}), entry, False)
        for name, entry in ours.items()
        if name not in (control.name for control in controls)
    }
    first = [others.pop(name) for name in _FIRST if name in others]
    at = next((i for i, control in enumerate(controls) if control.is_stripe_filter), len(controls))
    return [*controls[:at], *first, *controls[at:], *others.values()]


class Controls:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.steps = pipeline, _step_controls(pipeline)
        settings, selection = pipeline.settings, pipeline.selection
        stripes = [step for step in self.steps if step.is_stripe_filter]
        started = [step.name for step in stripes if step.is_on]
        self.in_menu = [step.name for step in stripes if step.name not in started[1:]]
        self.start = {
            "row": "auto",
            "axis": _text(axis) if isinstance(axis := settings.rotation_axis, float) else "auto",
            "tilt": _text(pipeline.tilt),
            "algorithm": settings.algorithm,
            "filter": _FUNCTION if callable(settings.filter_name) else _text(settings.filter_name),
            "reg_par": _text(settings.reg_par),
            "num_iter": _text(settings.num_iter),
            "stripe": started[0] if started else "",
            **{name: _as_control(name, getattr(settings, name)) for name in _MORE},
        }
        self.start["filter"] = "none" if settings.filter_name == "none" else self.start["filter"]
        for step in self.steps:
            if step.name not in self.in_menu:
                self.start[step.name] = "on" if step.is_on else ""
            self.start |= {f: _text(step.call.arguments.get(k)) for k, f in step.fields.items()}
        self.start["delta_beta"] = self.start["delta_beta"] or "100"
        self.choices = {
            "algorithm": list(NAMES),
            "filter": list(dict.fromkeys(["", *WINDOWS, "none", self.start["filter"]])),
            "stripe": ["", *self.in_menu],
            "flat_method": OPTIONS["flat_method"].metavar.split("|"),
            "align": list(dict.fromkeys(["", "auto", self.start["align"]])),  # and no other file
        }
        self.numbers: dict[str, tuple[str, Parameter]] = {
            "row": ("the row", whole(None, selection.rows[0], selection.rows[-1])),
            "view": ("the projection", whole(0, 0, pipeline.source.projections.shape[0] - 1)),
            "axis": ("the axis", real(None, 0, pipeline.source.projections.shape[2])),
            "tilt": ("the tilt", OPTIONS["tilt"].parameter),
            "reg_par": ("lambda", real(None, 0, 1e6)),
            "num_iter": ("the number of iterations", whole(None, 1, 500)),
        }

    def described(self) -> dict[str, Any]:
        """For the page, which builds its form from this."""
        source, selection = self.pipeline.source, self.pipeline.selection
        scales = ("energy", 1, "keV"), ("distance", 1e3, "mm"), ("pixel_size", 1e6, "um")
        steps = {
            step.name: {
                key: _text(step.entry.parameters[key].default)
                or ("needed" if step.entry.parameters[key].default is REQUIRED else "auto")
                for key in step.fields
            }
            for step in self.steps
        }
        return {
            "name": self.pipeline.name,
            "path": str(self.pipeline.settings.path),
            "rows": [selection.rows.start, selection.rows.stop, selection.factor],
            "columns": source.projections.shape[2],
            "height": selection.height,
            "views": len(selection.theta),
            "start": self.start,
            "choices": self.choices,
            "applicable": {name: applicable(name) for name in NAMES},
            "stripes": {name: steps.pop(name) for name in self.in_menu},
            "steps": {name: fields for name, fields in steps.items() if name != "paganin"},
            "more": {n: [_LABELS[n], OPTIONS[n].metavar, OPTIONS[n].help] for n in _MORE},
            "found": _FOUND,
            "optics": {
                key: f"{value * scale:.4g}{unit}"
                for (key, scale, unit), value in zip(scales, source.optics, strict=True)
                if value
            },
        }

    def number(self, form: Form, name: str) -> Any:
        """None if it is empty. A value from the command line may lie beyond the page's limits."""
        (label, parameter), text = self.numbers[name], _typed(form, name)
        if text == "auto":
            return text if name in ("row", *_FOUND) else None
        if text and text == self.start.get(name):
            return float(text)
        return parameter.validated(text, label) if text else None

    def _choice(self, form: Form, name: str) -> str:
        return checks.choice(_typed(form, name), name, self.choices[name])

    def _calls(self, form: Form) -> list[NamedCall]:
        stripe = self._choice(form, "stripe")
        chosen = [
            step
            for step in self.steps
            if (
                step.name == stripe
                if step.name in self.in_menu
                else form.get(step.name, step.is_on)
            )
        ]
        if stripe and self.start["stripe"]:  # it takes the place of the one that it replaces
            names = [step.name for step in self.steps]
            place = {stripe: names.index(self.start["stripe"])}
            chosen.sort(key=lambda step: place.get(step.name, names.index(step.name)))
        return [step.filled(form) for step in chosen]

    def _method(self, form: Form) -> dict[str, Any]:
        start, name = self.pipeline.settings, self._choice(form, "algorithm")
        kept = (*options.COMMON_KEYWORDS, *(() if name in SOLVERS else _OF_EVERY_BACKPROJECTOR))
        others = {
            k: v for k, v in (start.options or {}).items() if k in kept or name == start.algorithm
        }
        method = dict.fromkeys(["filter_name", "reg_par", "num_iter"])
        for control in applicable(name):
            if control != "filter":
                method[control] = self.number(form, control)
                continue
            chosen = self._choice(form, "filter")
            method["filter_name"] = start.filter_name if chosen == _FUNCTION else chosen or None
            if chosen != self.start["filter"] and self.start["filter"].startswith("custom"):
                others.pop("filter_par", None)
        return method | {"algorithm": name, "options": others}

    def settings(self, form: Form) -> dict[str, Any]:
        """Those that `fastbp recon` would get, by their fields."""
        axis, started = self.number(form, "axis"), self.pipeline.settings.rotation_axis
        search = started if isinstance(started, tuple) else "auto"
        return {
            "rotation_axis": search if axis in (None, "auto") else axis,
            "tilt": self.number(form, "tilt"),
            "prep": self._calls(form),
            **{name: self._other(form, name) for name in _MORE if name in form},
            **self._method(form),
        }

    def _other(self, form: Form, name: str) -> Any:
        if not OPTIONS[name].metavar:
            return bool(form[name]) != OPTIONS[name].parameter.default
        return (self._choice(form, name) if name in self.choices else form[name].strip()) or None

    def changes(self, remedy: Mapping[str, Any], form: Form) -> dict[str, str] | None:
        """What applies a finding's remedy to the form. None if the page has no controls for it."""
        names = {field: name for name, field in _FOUND.items()}
        changes = {names.get(k, k): _as_control(k, v) for k, v in remedy.items() if k != "prep"}
        if "skip_proj" in changes and form.get("skip_proj"):
            changes["skip_proj"] += f",{form['skip_proj']}"
        for call in map(NamedCall.of, remedy.get("prep", ())):
            changes |= {f"{call.name}.{key}": _text(value) for key, value in call.arguments.items()}
            changes[call.name] = "on"
        is_new = any(form.get(name) != value for name, value in changes.items())
        return changes if is_new and changes.keys() <= self.start.keys() else None
