"""A scenario's text and raw keys, with overrides, and where in the text each key stands."""

import copy
import datetime
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from odxcorr import limits
from odxcorr.errors import InputError, excerpt, printable, suggest
from odxcorr.formats.text import read_text

Key = Sequence[str | int]
_NAMED = ("objects", "stations", "crosslinks", "sensors")  # one key alone cannot make a new one of these
_PART = re.compile(r"\s*(?:\"([^\"]*)\"|'([^']*)'|([^.\[\]]+))\s*|\[(\d+)\]")


def split_key(dotted: str) -> tuple[str | int, ...]:
    """Split `a.b[2].c` into its parts."""
    return tuple(int(m[4]) if m[4] else (m[1] or m[2] or m[3] or "").strip() for m in _PART.finditer(dotted))


def join_key(key: Key) -> str:
    return printable("".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix("."))


@dataclass(frozen=True)
class Source:
    path: Path  # as the user gave it
    folder: Path  # absolute, so that the scenario's files are found from anywhere
    written: str
    data: dict[str, Any]
    overridden: tuple[Key, ...] = ()
    unexpanded: "Source | None" = None  # as it was before other files were read into its keys
    under: tuple[str, ...] = ()  # the table whose keys were laid over the others, and are to blame for any fault

    @classmethod
    def read(cls, path: Path) -> "Source":
        return cls.parse(path, read_text(path, limits.SCENARIO_BYTES))

    @classmethod
    def parse(cls, path: Path, text: str) -> "Source":
        try:
            return cls(path, path.parent.absolute(), text, lower_keys(_load_toml(text)))
        except (ValueError, RecursionError) as error:
            line = re.search(r"line (\d+)", str(error))
            shown = text.split("\n")[int(line[1]) - 1].strip() if line else ""
            hint = ' A quantity needs plain quotes, as in "5 m".' if re.search(r"[“”]|= *[-\d.]+ +[a-z]", shown) else ""
            where = f": {excerpt(shown)}" if shown else ""
            raise InputError(f"{path}: this is not valid TOML: {error}{where}.{hint}") from None

    @property
    def text(self) -> str:
        """The scenario as it applies: as written, or written anew if keys were changed."""
        return tomli_w.dumps(self.data) if self.overridden or self.unexpanded else self.written

    def override(self, overrides: Mapping[str, Any]) -> "Source":
        """Return the source with dotted keys set. A value of None removes its key."""
        if self.unexpanded:
            return self.unexpanded.override(overrides)
        keys = tuple(split_key(dotted) for dotted in overrides)
        changed = replace(self, data=copy.deepcopy(self.data), overridden=self.overridden + keys)
        for key, value in zip(keys, overrides.values(), strict=True):
            names = changed.data.get(str(key[0]), {}) if len(key) > 2 and key[0] in _NAMED else None
            names = None if key[:1] == ("stations",) and station_files(changed.data) else names
            if isinstance(names, dict) and key[1] not in names and sum(other[:2] == key[:2] for other in keys) == 1:
                cause = f"the scenario has no {str(key[0])[:-1]} {excerpt(key[1])}. {suggest(str(key[1]), names)}"
                raise changed.error(key, cause)
            try:
                _assign(changed.data, key, plain_value(value))
            except (TypeError, IndexError, AttributeError, ValueError):
                raise changed.error(key, "the scenario has no such table or list entry") from None
        return changed

    def file(self, name: str) -> Path:
        """Return the path of a file that the scenario names: a short one, as long as that still leads there."""
        here = self.path.parent if self.path.parent.absolute() == self.folder else self.folder
        return here / os.path.expanduser(name)

    def where(self, key: Key | str) -> str:
        parts = self.under + (split_key(key) if isinstance(key, str) else tuple(key))
        if any(parts[: len(done)] == done[: len(parts)] for done in self.overridden if len(done) <= len(parts) + 1):
            return f"{self.path}: {join_key(parts)} (overridden)"
        line = _find_line(self.written, [part for part in parts if isinstance(part, str)])
        return f"{self.path}: {join_key(parts)}" + (f" (line {line})" if line else "")

    def error(self, key: Key | str, cause: str) -> InputError:
        return InputError(f"{self.where(key)}: {cause}{'' if cause.endswith(('.', '?')) else '.'}")


def station_files(data: dict[str, Any]) -> dict[str, Any]:
    """Return the file of stations of each sensor that names one."""
    sensors = data["sensors"] if isinstance(data.get("sensors"), dict) else {}
    return {name: own["stations"] for name, own in sensors.items() if isinstance(own, dict) and "stations" in own}


def _load_toml(text: str) -> dict[str, Any]:
    """Read TOML, mending a title, curly quotes and D exponents on the lines where they break it."""
    lines = text.split("\n")
    for _ in range(200):
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            at = int(found[1]) - 1 if (found := re.search(r"line (\d+)", str(error))) else len(lines) - 1
            mended = re.sub(r"([=,\[] *[-+]?[\d.]+)[dD]([-+]?\d)", r"\1e\2", re.sub("[“”„]", '"', lines[at]))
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
        own, other = lower_keys(value, not named and name in (*_NAMED, "burns")), lowered.get(name)
        if isinstance(own, dict) and isinstance(other, dict) and not set(own) & set(other):
            lowered[name] = other | own
        else:  # a key that stands twice keeps a spelling that the schema will refuse
            lowered[name if other is None else key.upper()] = own
    return lowered


def parse_value(text: str) -> Any:
    """Read the value of a command line's KEY=VALUE: TOML if it is that, else plain text, so inner quotes can go."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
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
        quoted ^= character == '"'
        depth += 0 if quoted else (character in "[{") - (character in "]}")
        if character == "," and not depth and not quoted:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def plain_value(value: Any) -> Any:
    """Return a Python caller's value as TOML could hold it."""
    if isinstance(value, Mapping):
        return {str(name): plain_value(item) for name, item in value.items()}
    if hasattr(value, "unit") and hasattr(value, "value"):  # an astropy quantity
        return f"{np.asarray(value.value).tolist()} {value.unit}"
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64):
        return value.item()
    if isinstance(value, list | tuple | np.ndarray):
        return [plain_value(item) for item in value]
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return value if value is None or isinstance(value, str | int | float | datetime.date) else str(value)


def _assign(table: Any, key: Key, value: Any) -> None:
    part: Any = int(key[0]) if isinstance(table, list) else str(key[0])
    if len(key) > 1:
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
