"""A scenario's text and raw keys, with overrides, and where in the text each key stands."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from odxcorr import limits
from odxcorr.errors import InputError, excerpt, printable, suggest
from odxcorr.formats.text import read_text
from odxcorr.inputs.arguments import as_text
from odxcorr.inputs.conversion import as_itrf_position, as_toml
from odxcorr.model.custom import Models
from odxcorr.scenario.measured_density import spell_out_measured
from odxcorr.scenario.prior_dataset import joint_prior_keys

Key = Sequence[str | int]
_NAMED = ("objects", "fleets", "stations", "crosslinks", "sensors")  # one key alone cannot make a new one of these
_DEEPEST = 20  # far more than any key has, and reached by a table that holds itself
_SHORT_TEXT = 20_000  # characters
_MEMBER = re.compile(r"(.+)-\d+-\d+")
_PART = re.compile(r"\s*(?:\"([^\"]*)\"|'([^']*)'|([^.\[\]]+))\s*|\[(\d+)\]")
_VALUE_END = r"(?= *(?:[,}#]|$))"
_FINE_TIME = re.compile(  # TOML's reader would cut it to microseconds
    rf"(= *)(\d{{4}}-\d\d-\d\d[Tt ][\d:]{{8}}\.\d{{7,}}(?:[Zz]|[+-][\d:]{{5}})?){_VALUE_END}", re.MULTILINE
)
_SLIPS: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    ("[“”„]", '"'),
    (r"([=,\[] *[-+]?[\d.]+)[dD]([-+]?\d)", r"\1e\2"),  # Fortran's exponent
    (r"^\s*(```|~~~)\w*\s*$", ""),  # the fence of a code block
    (rf"= *(True|TRUE|False|FALSE){_VALUE_END}", lambda match: match[0].lower()),
    (rf"(= *)(\d{{4}}-\d[-\d:.+TZ ]*?(?:UTC)?){_VALUE_END}", r'\1"\2"'),  # a time without seconds, or in a leap second
)


def split_key(dotted: str) -> tuple[str | int, ...]:
    """Split `a.b[2].c` into its parts."""
    return tuple(int(m[4]) if m[4] else (m[1] or m[2] or m[3] or "").strip() for m in _PART.finditer(dotted))


def join_key(key: Key) -> str:
    return printable("".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix("."))


@dataclass(frozen=True)
class Document:
    """A scenario's raw keys, before they are checked."""

    path: Path  # as the user gave it
    folder: Path  # absolute, so that the scenario's files are found from anywhere
    written: str
    data: dict[str, Any]
    overridden: tuple[Key, ...] = ()
    unexpanded: "Document | None" = None  # as it was before other files were read into its keys
    under: tuple[str, ...] = ()  # the table whose keys were laid over the others, and are to blame for any fault
    models: Models = ()  # the user's own, which its keys may name
    fleet_of: Mapping[str, str] = field(default_factory=dict)  # by the member's name, once fleets are spelt out
    own_keys: Mapping[str, Collection[str]] = field(default_factory=dict)  # of a member, or of "filter.MEMBER"

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls.parse(path, read_text(path, limits.SCENARIO_BYTES))

    @classmethod
    def parse(cls, path: Path, text: str) -> "Document":
        try:
            return cls(path, path.parent.absolute(), text, lower_keys(_load_toml(text)))
        except (ValueError, RecursionError) as error:
            line = re.search(r"line (\d+)", str(error))
            shown = text.split("\n")[int(line[1]) - 1].strip() if line else ""
            hint = ' A quantity needs plain quotes, as in "5 m".' if re.search(r"[“”]|= *[-\d.]+ +[a-z]", shown) else ""
            where = f": {excerpt(shown)}" if shown else ""
            raise InputError(f"{path}: this is not valid TOML: {error}{where}.{hint}") from None

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> "Document":
        """Return the document of tables that are laid out as the TOML. Its files are relative to the current folder."""
        empty = cls(Path("<scenario>"), Path.cwd(), "", {})
        return replace(empty, data=lower_keys(empty.as_toml((), mapping)))

    @property
    def text(self) -> str:
        """The scenario as it applies: as written, or written anew if keys were changed."""
        return tomli_w.dumps(self.data) if self.overridden or self.unexpanded or not self.written else self.written

    def override(self, overrides: Mapping[str, Any]) -> "Document":
        """Return the document with dotted keys set. A value of None removes its key."""
        if self.unexpanded:
            return self.unexpanded.override(overrides)
        keys = tuple(split_key(as_text("a scenario key", dotted)) for dotted in overrides)
        changed = replace(self, data=copy.deepcopy(self.data), overridden=self.overridden + keys)
        for key, value in zip(keys, overrides.values(), strict=True):
            if sum(other[:2] == key[:2] for other in keys) == 1:
                changed._check_name(key)
            plain = None if value is None else changed.as_toml(key, value)
            try:
                if _is_site(key) and as_itrf_position(value):  # it moves the station, which keeps its other keys
                    for name in ("latitude", "longitude", "height"):
                        _assign(changed.data, (*_station(key), name), None)
                    _assign(changed.data, (*_station(key), "position"), as_itrf_position(value))
                else:
                    _assign(changed.data, key, plain)
            except (TypeError, IndexError, AttributeError, ValueError):
                raise changed.error(key, "the scenario has no such table or list entry") from None
        return changed

    def _check_name(self, key: Key) -> None:
        """Refuse a key under a name that the scenario lacks: by itself, it is a misspelling and not a new table."""
        if len(key) <= 2 or key[0] not in _NAMED or (key[0] == "stations" and station_files(self.data)):
            return
        names, fleets = self.data.get(str(key[0]), {}), self.data.get("fleets")
        if key[0] == "objects" and isinstance(fleets, dict):
            if key[1] in fleets:
                raise self.error(key, f"this is a fleet, so its key is {join_key(('fleets', *key[1:]))}")
            if (member := _MEMBER.fullmatch(str(key[1]))) and member[1] in fleets:
                return  # whether the fleet has it is known once that is spelt out
        if isinstance(names, dict) and key[1] not in names:
            cause = f"the scenario has no {str(key[0])[:-1]} {excerpt(key[1])}. {suggest(str(key[1]), names)}"
            raise self.error(key, cause)

    def as_toml(self, key: Key, value: Any) -> Any:
        """Return a Python caller's value for `key` as TOML could hold it. None is left out of a table."""
        if len(key) > _DEEPEST:
            raise self.error(key[:3], "its tables are nested too deeply")
        try:
            if isinstance(value, xr.Dataset) and tuple(key) == ("joint_prior",):
                return joint_prior_keys(value)
            if _is_site(key) and (position := as_itrf_position(value)):
                return position if key[-1] == "position" else {"position": position}
        except ValueError as error:
            raise self.error(key, str(error)) from None
        if isinstance(value, Mapping):
            given = {str(name): item for name, item in value.items() if item is not None}
            return {name: self.as_toml((*key, name), item) for name, item in given.items()}
        try:
            plain = as_toml(value)
        except (ValueError, OverflowError) as error:
            raise self.error(key, str(error)) from None
        return [self.as_toml((*key, k), item) for k, item in enumerate(plain)] if isinstance(plain, list) else plain

    def file(self, name: str) -> Path:
        """Return the path of a file that the scenario names: a short one, as long as that still leads there."""
        here = self.path.parent if self.path.parent.absolute() == self.folder else self.folder
        return here / os.path.expanduser(name)

    def where(self, key: Key | str) -> str:
        parts = self._as_stated(self.under + (split_key(key) if isinstance(key, str) else tuple(key)))
        if any(parts[: len(done)] == done[: len(parts)] for done in self.overridden if len(done) <= len(parts) + 1):
            return f"{self.path}: {join_key(parts)} (overridden)"
        line = _find_line(self.written, [part for part in parts if isinstance(part, str)])
        return f"{self.path}: {join_key(parts)}" + (f" (line {line})" if line else "")

    def _as_stated(self, key: tuple[str | int, ...]) -> tuple[str | int, ...]:
        """Return the key of a fleet, for one of its members' keys that comes from there."""
        if key == ("objects",) and self.fleet_of:
            return ("fleets",)
        under = key[:1] if key[:1] == ("filter",) else ()
        within = key[len(under) :]
        if len(within) < 3 or within[0] != "objects" or within[1] not in self.fleet_of:
            return key
        name, inner = str(within[1]), within[2:]
        if inner[0] in self.own_keys.get(".".join(map(str, (*under, name))), ()):
            return key
        return (*under, "fleets", self.fleet_of[name], *(inner[1:] if inner[0] == "orbit" else inner))

    def error(self, key: Key | str, cause: str) -> InputError:
        return InputError(f"{self.where(key)}: {cause}{'' if cause.endswith(('.', '?')) else '.'}")

    def part(self, objects: Sequence[str]) -> "Document":
        """Return a document that is small whatever this one's size. Of a long file, its errors give no line."""
        written = self.written if len(self.written) <= _SHORT_TEXT else ""
        forces = {"forces": self.data.get("forces", {})}
        data = forces | {"filter": {"forces": self.data.get("filter", {}).get("forces", {})}}
        members: dict[str, Any] = {
            "fleet_of": {name: self.fleet_of[name] for name in objects if name in self.fleet_of},
            "own_keys": {name: self.own_keys[name] for name in objects if name in self.own_keys},
        }
        return _Part(self.path, self.folder, written, data, self.overridden, **members, objects=tuple(objects))


@dataclass(frozen=True)
class _Part(Document):
    """The origin of some of a scenario's objects. Of the keys, it has only those of the forces."""

    objects: Sequence[str] = ()

    @property
    def text(self) -> str:
        return f"# Part of a scenario: {', '.join(self.objects)}\n"


def _is_site(key: Key) -> bool:
    """Tell whether `key` is a station, or a station's `position`, in the scenario or in its `[filter]`."""
    station = _station(key)
    return len(station) > 1 and str(station[-2]).lower() == "stations" and key[len(station) :] in ((), ("position",))


def _station(key: Key) -> Key:
    return key[: 3 if key and key[0] == "filter" else 2]


def station_files(data: dict[str, Any]) -> dict[str, Any]:
    """Return the file of stations of each sensor that names one."""
    sensors = data["sensors"] if isinstance(data.get("sensors"), dict) else {}
    return {name: keys["stations"] for name, keys in sensors.items() if isinstance(keys, dict) and "stations" in keys}


def _load_toml(text: str) -> dict[str, Any]:
    """Read TOML, mending a title and the slips of `_SLIPS` on the lines where they break it."""
    lines = _FINE_TIME.sub(r'\1"\2"', text).split("\n")
    for _ in range(200):
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            at = int(place[1]) - 1 if (place := re.search(r"line (\d+)", str(error))) else len(lines) - 1
            mendings = (re.sub(slip, mending, lines[at]) for slip, mending in _SLIPS)
            mended = next((line for line in mendings if line != lines[at]), lines[at])
            if not any("=" in line or "[" in line for line in lines[: at + 1] if not line.startswith("#")):
                mended = "#" + lines[at].lstrip("#")  # a title
            if mended == lines[at]:
                raise
            lines[at] = mended
    return tomllib.loads("\n".join(lines))


def lower_keys(data: Any, named: bool = False) -> Any:
    """Return raw keys in lower case, but for the user's own names."""
    if not isinstance(data, dict):
        return [lower_keys(item) for item in data] if isinstance(data, list) else data
    lowered: dict[str, Any] = {}
    for key, value in data.items():
        name = key if named else key.lower()
        converted, other = lower_keys(value, not named and name in (*_NAMED, "burns")), lowered.get(name)
        if isinstance(converted, dict) and isinstance(other, dict) and not set(converted) & set(other):
            lowered[name] = other | converted
        else:  # a key that stands twice keeps a spelling that the schema will refuse
            lowered[name if other is None else key.upper()] = converted
    return lowered


def parse_value(text: str) -> Any:
    """Read the value of a command line's KEY=VALUE: TOML if it is that, else plain text, so inner quotes can go."""
    text = text.strip()
    try:
        return tomllib.loads(_FINE_TIME.sub(r'\1"\2"', f"value = {text}"))["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]"):
            return [parse_value(item) for item in split_values(text[1:-1])]
        if text.startswith("{") and text.endswith("}"):
            return {k.strip(): parse_value(v) for k, _, v in (item.partition("=") for item in split_values(text[1:-1]))}
        return {"true": True, "false": False}.get(text.lower(), text)


def split_values(text: str) -> list[str]:
    """Split at the commas that lie outside brackets, braces and double quotes."""
    items, depth, quoted = [""], 0, False
    for character in text:
        if character == '"':
            quoted = not quoted
        elif not quoted and character in "[{":
            depth += 1
        elif not quoted and character in "]}":
            depth -= 1
        if character == "," and not depth and not quoted:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def _assign(table: Any, key: Key, value: Any) -> None:
    part: Any = int(key[0]) if isinstance(table, list) else str(key[0])
    if len(key) > 1:
        if part == "density_error":  # one of its values is to change
            spell_out_measured(table)
        _assign(table[part] if isinstance(table, list) else table.setdefault(part, {}), key[1:], value)
    elif value is not None:
        table[part] = value
    elif isinstance(table, list) or part in table:
        del table[part]


def _find_line(text: str, key: list[str]) -> int:
    """Return the line that spells out most of `key`, or 0."""
    best, depth = 0, 0
    table: tuple[str | int, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[\[?([^\[\]=]+)\]\]?\s*(#|$)", line):
            spelt = table = split_key(header[1])
        elif assignment := re.match(r"([^=#{\[]+)=", line):
            spelt = table + split_key(assignment[1])
        else:
            continue
        shared = min(len(spelt), len(key))
        if shared > depth and list(spelt[:shared]) == key[:shared]:
            best, depth = number, shared
    return best
