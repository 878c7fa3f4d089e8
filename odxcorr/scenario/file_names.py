"""The keys of a scenario that name files, and those names as seen from another folder."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from odxcorr.scenario.document import Document, split_key

_FILE_KEYS = (  # * stands for each of the user's names
    "forces.gravity_file",
    "forces.space_weather",
    "filter.forces.gravity_file",
    "filter.forces.space_weather",
    "joint_prior.file",
    "objects.*.ephemeris",
    "objects.*.orbit.file",
    "sensors.*.stations",
    "tracking.files",
    "tracking.resume",
)


def relocated(document: Document, folder: Path | None = None) -> dict[str, Any]:
    """Return a copy of a checked scenario's keys with absolute file names; those within `folder` are relative to it."""

    def moved(name: str) -> str:
        path = document.file(name).resolve()
        if folder is not None and path.is_relative_to(inside := folder.resolve()):
            relative = path.relative_to(inside).as_posix()
            return f"./{relative}" if relative.startswith("~") else relative
        return str(path)

    data = copy.deepcopy(document.data)
    for dotted in _FILE_KEYS:
        *parents, key = map(str, split_key(dotted))
        for table in _tables(data, parents):
            if given := table.get(key):
                table[key] = [moved(name) for name in given] if isinstance(given, list) else moved(str(given))
    return data


def _tables(table: Any, key: list[str]) -> Iterator[dict[str, Any]]:
    """Yield the tables that `key` leads to."""
    if not isinstance(table, dict):
        return
    if not key:
        yield table
        return
    for inner in table.values() if key[0] == "*" else [table.get(key[0])]:
        yield from _tables(inner, key[1:])
