"""Settings from a TOML file or from a volume's record, and settings saved as TOML."""

import contextlib
import fnmatch
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import checks
from .._preprocess.catalogue import CATALOGUE, Place
from .._recon.methods import method_named
from .named_calls import NamedCall
from .reading.angle_lists import decoded_text
from .reading.discovery import name_of
from .reading.source import Location
from .settings import OPTIONS, PathLike, Scan, Settings, by_field, changed_fields, validated
from .spelling import absolute, plain_value, with_absolute_paths
from .steps.named import validated_call
from .writing import output_at
from .writing.files import replacing
from .writing.record import Record

_MOST_BYTES = 10**7
_HEADER = "# Settings for fastbp, which takes them with --config. Flags win over this file.\n"
_KEYS = {option.flag.replace("-", "_"): name for name, option in OPTIONS.items()}
_ONLY_FLAGS = {
    "plugin": "a settings file never loads code: give the flag --plugin",
    "config": "a settings file cannot name another",
}
# A flag also wins over what the file gives in its place.
_RIVALS = {
    "resume": "overwrite",
    "overwrite": "resume",
    "flats": "flat_value",
    "flat_value": "flats",
}
_UNRECORDED = "--theta, --flats, --darks, --flat-value and --reader"


@dataclass(frozen=True)
class Table:
    values: dict[str, Any] = field(default_factory=dict)  # by field
    origins: dict[str, str] = field(default_factory=dict)  # where each stands, for messages


def _field(key: str, value: Any, folder: Path) -> tuple[str, Any]:
    """A key may be the flag's name, or the keyword."""
    key = key.strip().lstrip("-").replace("-", "_")
    if key in _ONLY_FLAGS:
        raise ValueError(_ONLY_FLAGS[key])
    if key == "out":
        return key, absolute(OPTIONS["temp_dir"].parameter.validated(value, "out"), folder)
    if key not in OPTIONS:
        checks.choice(key, "key", _KEYS, lists_all=False)
    name = _KEYS.get(key, key)
    if not OPTIONS[name].metavar:
        value = OPTIONS[name].parameter.validated(value, key) != (key != name)
    elif isinstance(value, bool):
        raise ValueError(f"{key} must be {OPTIONS[name].parameter.expected}, not true or false")
    elif name == "theta" and isinstance(value, list):
        value = np.radians(checks.finite_array(value, key))
    return name, validated(name, with_absolute_paths(name, value, folder))


def _line_of(lines: list[str], key: str, start: int = 0) -> int:
    """Counted from 1. TOML's readers keep no places, so this looks for the key from `start` on."""
    named = re.compile(rf"""(^|[\[{{,.])\s*["']?{re.escape(key)}["']?\s*[=.\]]""")
    found = (i for i in range(start, len(lines)) if not lines[i].lstrip().startswith("#"))
    return 1 + next((i for i in found if named.search(lines[i])), start)


def _table(stored: Any, path: Path, lines: list[str], start: int) -> Table:
    table = Table()
    for key, given in stored.items():
        origin = f"{path}, line {_line_of(lines, key, start)}" if lines else str(path)
        try:
            name, value = _field(key, given, path.parent)
            if name in table.values:
                raise ValueError(f"{key} is given twice")
        except ValueError as error:
            raise ValueError(f"{origin}: {error}") from None
        table.values[name], table.origins[name] = value, origin
    return table


def _of_an_earlier_release(record: Record) -> dict[str, Any]:
    """Its `parameters`, as the keys of a settings file."""
    given = {key: value for key, value in record.parameters.items() if key != "scan_fingerprint"}
    steps = []
    for name, arguments, place in given["prep"]:
        if place == Place.COUNTS.value:
            arguments = arguments | {"on": "counts"}
        elif place != CATALOGUE[name.removeprefix("tomopy.")].place.value:
            arguments = arguments | {"after_log": place == Place.ATTENUATION.value}
        steps.append(str(NamedCall(name, arguments)))
    if "pixel_size" in given:
        given["pixel_size"] /= 2 ** given["binning"]
    return by_field(given | {"prep": steps})


@dataclass(frozen=True)
class SettingsFile:
    general: Table = field(default_factory=Table)
    by_scan: dict[str, Table] = field(default_factory=dict)  # by a pattern of the scans' names
    scan: str | None = None  # of a record
    remark: str | None = None  # what a record lacks

    @classmethod
    def read(cls, given: PathLike | None) -> "SettingsFile":
        if given is None:
            return cls()
        path = Path(given).expanduser().absolute()
        if not path.exists():
            raise FileNotFoundError(f"--config {path} does not exist")
        if path.name == "recon.json":
            path = path.parent
        if path.is_dir() or (at := Location(path)).is_hdf5 or at.is_tiff:
            return cls._of_volume(path)
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"--config {path} is over 10 MB, too large for a settings file")
        return cls._of_toml(path)

    @classmethod
    def _of_toml(cls, path: Path) -> "SettingsFile":
        import tomlkit

        lines = re.split(r"\r\n?|\n", decoded_text(path.read_bytes()).lstrip("\ufeff"))
        try:
            stored = tomlkit.loads("\n".join(lines)).unwrap()
        except (tomlkit.exceptions.TOMLKitError, RecursionError) as error:
            key = re.match('Key "(.*)" already exists', str(error))
            line = (
                _line_of(lines, key[1], _line_of(lines, key[1]))
                if key
                else getattr(error, "line", 1)
            )
            hint = "; text needs quotes, and a path with \\ needs single ones" * (not key)
            reason = re.sub(r" at line \d+ col \d+", "", str(error))
            raise ValueError(f"{path}, line {line}: this is not TOML ({reason}){hint}") from None
        scans, by_scan = stored.pop("scans", {}), {}
        if not isinstance(scans, dict) or not all(isinstance(one, dict) for one in scans.values()):
            line = _line_of(lines, "scans")
            raise ValueError(f'{path}, line {line}: expected a table such as [scans."rock_07*"]')
        for pattern, table in scans.items():
            start = _line_of(lines, pattern, _line_of(lines, "scans") - 1) - 1
            by_scan[pattern] = _table(table, path, lines, start)
        return cls(_table(stored, path, lines, 0), by_scan)

    @classmethod
    def _of_volume(cls, path: Path) -> "SettingsFile":
        record = None
        with contextlib.suppress(ValueError):
            record = output_at(path).stored()
        if record is None:
            raise ValueError(f"--config {path} is neither a settings file nor a volume of fastbp's")
        if record.settings is None:
            remark = (
                f"release {record.package_version} made {path.name}, and did not record "
                f"{_UNRECORDED}: give them again if they were given then. Its rows count as given"
            )
            return cls(_table(_of_an_earlier_release(record), path, [], 0), {}, record.scan, remark)
        stored = {key: value for key, value in record.settings.items() if key != "scan"}
        if "split" in stored:  # the steps of a series share what was found on one of them
            shared = {**record.found, "rotation_axis": record.found["axis"]}
            stored |= {key: shared[key] for key in ("rotation_axis", "tilt")}
            stored |= {"reg_par": shared["reg_par"]} if stored.get("reg_par") == "auto" else {}
            stored |= {"range": list(record.value_range)} if record.value_range else {}
        kept = {key: v for key, v in stored.items() if key not in ("out", "overwrite", "resume")}
        return cls(_table(kept, path, [], 0), {}, record.settings["scan"])

    def _tables_for(self, path: PathLike) -> Iterator[Table]:
        names = name_of(path), Location.of(path).path.name
        for pattern, table in self.by_scan.items():
            if any(name == pattern or fnmatch.fnmatchcase(name, pattern) for name in names):
                yield table

    def _combined(self, path: PathLike, tables: list[Table], given: dict[str, Any]) -> Settings:
        """A mistake is blamed on the key without which it would not be made."""
        origins = {name: origin for table in tables for name, origin in table.origins.items()}

        def without(ignored: str | None) -> Settings:
            values: dict[str, Any] = {}
            kept = (
                {n: v for n, v in t.values.items() if n not in (ignored, "out")} for t in tables
            )
            for layer in (*kept, given):
                for name in layer:
                    values.pop(_RIVALS.get(name, ""), None)
                if str(layer.get("dtype")).startswith("float"):
                    values.pop("value_range", None)
                options = (values.get("options") or {}) | (layer.get("options") or {})
                values |= layer | by_field({"options": options})
            return _tried(Settings(path, **values))

        try:
            return replace(without(None), remark=self.remark)
        except ValueError as error:
            for name in reversed(origins):
                try:
                    without(name)
                except ValueError as other:
                    if other.args == error.args:
                        continue
                raise ValueError(f"{origins[name]}: {error}") from None
            raise

    def settings(self, scan: Scan | PathLike, keywords: Mapping[str, Any]) -> Settings:
        """Keywords win over the fields of `scan`, and those over the file."""
        scan = scan if isinstance(scan, Scan) else Scan(scan)
        given = changed_fields(scan) | by_field(keywords)
        return self._combined(scan.path, [self.general, *self._tables_for(scan.path)], given)

    def check(self, keywords: Mapping[str, Any]) -> Settings:
        """Tries every table. Returns the settings of a scan that none of them names."""
        for table in self.by_scan.values():
            self._combined("", [self.general, table], by_field(keywords))
        return self._combined("", [self.general], by_field(keywords))


def _tried(settings: Settings) -> Settings:
    """Refuses the steps and the algorithm's keywords that no scan could take."""
    for call in settings.calls:
        validated_call(call, settings)
    if not str(settings.filter_name).startswith("custom"):  # its size depends on the scan's
        method_named(settings.algorithm, settings.keywords, 64, 64, (64, 64))
    return settings


def settings_for(scan: Scan | PathLike, keywords: Mapping[str, Any]) -> Settings:
    """`keywords` may name a settings file, as `config`."""
    rest = {name: value for name, value in keywords.items() if name != "config"}
    file = SettingsFile.read(keywords.get("config"))
    if file.by_scan:
        file.check(rest)
    return file.settings(scan, rest)


def _line(name: str, value: Any) -> str:
    import tomlkit

    option = OPTIONS[name]
    plain = plain_value(name, value) if option.metavar else value != option.parameter.default
    return tomlkit.dumps({option.flag.replace("-", "_"): plain})


def as_toml(settings: Settings, by_scan: Mapping[str, Table] = {}) -> str:
    """Every key has its comment. One that has no value, or is best left to a flag, is one too."""
    import tomlkit

    parts, changed = [_HEADER], changed_fields(settings)
    for name, option in OPTIONS.items():
        if name not in _ONLY_FLAGS:
            comment = "".join(f"# {line}\n" for line in textwrap.wrap(option.help, 90))
            value = getattr(settings, name)
            is_set = name in changed or (option.metavar and option.parameter.default)
            line = f"# {option.flag.replace('-', '_')} = {option.metavar or 'true'}\n"
            is_set = is_set and name not in ("resume", "overwrite")
            parts.append(comment + (_line(name, value) if is_set else line))
    for pattern, table in by_scan.items():
        lines = (_line(name, value) for name, value in table.values.items() if name != "out")
        parts.append(f"[scans.{tomlkit.string(pattern).as_string()}]\n{''.join(lines)}")
    return "\n".join(parts)


def save(text: str, given: PathLike, overwrite: bool) -> Path:
    path = Path(given).expanduser()
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        is_settings = path.is_file() and path.suffix.lower() == ".toml"
        if not (overwrite and is_settings):
            raise FileExistsError(f"{path} exists; remove it, or give --save-config another name")
    with replacing(path) as part:
        part.write_bytes(text.encode())
    return path
