"""What a run tells its user about a scan. docs/findings.md lists every code, with its remedy."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

Code = Literal[
    "angles-assumed",
    "angles-doubtful",
    "angles-read",
    "axis-doubtful",
    "axis-tilted",
    "beam-changed",
    "columns-unlit",
    "earlier-release",
    "fields-assumed",
    "fields-doubtful",
    "fields-left-out",
    "files-left-out",
    "flats-scaled",
    "layout-doubtful",
    "not-corrected",
    "partly-checked",
    "pixels-repaired",
    "reader-remark",
    "rows-unlit",
    "sample-moved",
    "saturated",
    "scan-changed",
    "settings-lacking",
    "several-turns",
    "spots",
    "step-doubtful",
    "values-clipped",
    "values-scaled",
    "views-aligned",
    "views-doubtful",
    "views-inconsistent",
    "views-left-out",
    "wedge-missing",
]


@dataclass(frozen=True)
class Finding:
    """Something that was assumed, mended or doubted.

    Attributes
    ----------
    code : str
        A word that stays the same in later releases, such as "axis-doubtful".
    level : "note" or "warning"
        A warning means that the volume may be wrong.
    text : str
        What was found, and what to do.
    """

    code: str
    level: str
    text: str

    _remedy: ClassVar[Mapping[str, Any]] = {}


def remedy_of(finding: Finding) -> Mapping[str, Any]:
    """The settings that mend it. Steps and views to skip add to those that are given."""
    return finding._remedy


class Findings(list[Finding]):
    def note(self, code: Code, text: str, **remedy: Any) -> None:
        self._add(Finding(code, "note", text), remedy)

    def warn(self, code: Code, text: str, **remedy: Any) -> None:
        self._add(Finding(code, "warning", text), remedy)

    def _add(self, finding: Finding, remedy: Mapping[str, Any]) -> None:
        if remedy:
            vars(finding)["_remedy"] = remedy
        self.append(finding)


def warnings_in(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.level == "warning"]


class DoubtfulScanError(ValueError):
    """A warning has ended a strict run."""

    exit_status = 3

    def __init__(self, text: str, findings: Iterable[Finding] = ()) -> None:
        super().__init__(text)
        self.findings = tuple(findings)


def refuse_warnings(findings: Iterable[Finding], outcome: str) -> None:
    findings = tuple(findings)
    if warnings := warnings_in(findings):
        codes = ", ".join(dict.fromkeys(warning.code for warning in warnings))
        raise DoubtfulScanError(f"--strict allows no warning ({codes}); {outcome}", findings)
