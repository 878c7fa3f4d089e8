"""Stations as a table, read into a scenario's keys."""

import math
from pathlib import Path
from typing import Any

from odxcorr.errors import excerpt
from odxcorr.formats.kvn import fault
from odxcorr.formats.table import column_names, read_table, unit_size
from odxcorr.formats.text import read_text

_SYNONYMS = {"station": "name", "lat": "latitude", "lon": "longitude", "long": "longitude"}
_SYNONYMS |= {"altitude": "height", "alt": "height", "elevation": "height"}
_UNITS = {"x": "m", "y": "m", "z": "m", "height": "m", "latitude": "rad", "longitude": "rad"}


def _is_header(header: list[str]) -> bool:
    return any({"name", *place} <= column_names(header, _SYNONYMS) for place in ("xyz", ("latitude", "longitude")))


def read_stations(path: Path) -> dict[str, dict[str, Any]]:
    """Return each station's keys. Without a unit in the header, angles are degrees and lengths metres."""
    if (table := read_table(path, read_text(path), _is_header)) is None or not table.rows:
        raise fault(path, 1, "expected a table with the columns name, x, y, z or name, latitude, longitude, height")
    columns, stations = table.columns(_SYNONYMS), dict[str, dict[str, Any]]()
    wanted = (
        "xyz"
        if set("xyz") <= set(columns)
        else [name for name in ("latitude", "longitude", "height") if name in columns]
    )
    if len(wanted) == 2 and (others := set(columns) - {"name", "sensor", "alias", *wanted}):
        raise fault(
            path, table.line, f"there is no column height, and {excerpt(min(others))} is not known. Add height_m"
        )
    for line, cells in table.rows:
        values = {}
        for name in wanted:
            k, unit = columns[name]
            try:
                values[name] = table.number(cells[k]) * unit_size(
                    unit or _UNITS[name].replace("rad", "deg"), _UNITS[name]
                )
            except ValueError as error:
                raise fault(path, line, f"{name}: {error}") from None
        if abs(values.get("latitude", 0)) > math.pi / 2:
            raise fault(path, line, "the latitude is beyond 90 deg")
        keys = {name: f"{value!r} {_UNITS[name]}" for name, value in values.items()}
        keys = {"position": f"{list(values.values())} m"} if "x" in values else keys
        keys |= {
            name: cells[columns[name][0]] for name in ("sensor", "alias") if name in columns and cells[columns[name][0]]
        }
        if not (name := cells[columns["name"][0]]) or "." in name:
            raise fault(path, line, "a station needs a name, without a dot")
        if stations.setdefault(name, keys) != keys:
            raise fault(path, line, f"{excerpt(name)} is given twice, with different values")
    return stations
