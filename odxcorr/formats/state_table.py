"""A table of orbit states: a time, x, y, z, vx, vy and vz in each row."""

import math
import re
from pathlib import Path

import numpy as np

from odxcorr.earth.constants import EARTH_RADIUS
from odxcorr.errors import InputError
from odxcorr.formats import kvn
from odxcorr.formats.fields import Fields
from odxcorr.formats.oem import Segment, read_orbits
from odxcorr.formats.table import Table, column_names, read_table
from odxcorr.formats.text import read_text
from odxcorr.formats.time_column import has_time, time_column
from odxcorr.state_layout import AXES, AXIS_UNITS

_SYNONYMS = {
    "x_dot": "vx",
    "y_dot": "vy",
    "z_dot": "vz",
    "ref_frame": "frame",
    "name": "object",
    "object_name": "object",
}
_FRAME_IN_TITLE = re.compile(r"frame\s*[=:,;\t][\s\"]*([\w-]+)", re.IGNORECASE)
_SLOWEST = 20.0  # m/s; an Earth orbit that seems slower is in km/s, unless its frame turns with the Earth


def read_ephemeris(path: Path) -> list[Segment]:
    """Return the segments of an OEM, an OPM or a table of states, any of which may be compressed."""
    text = read_text(path)
    return read_orbits(path) if kvn.message_type(text) in ("OEM", "OPM") else parse_state_table(path, text)


def parse_state_table(path: Path, text: str) -> list[Segment]:
    """Return a segment for each object and frame of a table.

    Unless the headings say otherwise, it is in UTC, m and m/s. The frame is GCRF, unless a column `frame` or a line
    such as `# REF_FRAME = EME2000` names another. A column `object` tells several objects apart.
    """
    table = read_table(path, text, _is_header)
    if table is None:
        raise InputError(f"{path}: this is neither an OEM nor a table with the columns time, {', '.join(AXES)}.")
    if not table.rows:
        raise InputError(f"{path}: the table holds no state.")
    columns = table.columns(_SYNONYMS)
    clock, stated_frame = time_column(table, columns), _title_frame(table)
    segments: dict[tuple[str, str], Segment] = {}
    for line, cells in table.rows:
        row = {name: cells[index] for name, (index, _) in columns.items()}
        name, frame = row.get("object", ""), row.get("frame") or stated_frame
        if (name, frame) not in segments:
            segments[name, frame] = Segment(_metadata(path, line, name, frame))
        segment = segments[name, frame]
        try:
            units = zip(AXES, AXIS_UNITS, strict=True)
            state = np.array([table.quantity(row[axis], columns[axis][1] or unit, unit) for axis, unit in units])
            _check_size(state.tolist(), segment.meta)
            segment.instants.append(clock.instant(row))
        except ValueError as error:
            raise kvn.line_error(path, line, error) from None
        segment.states.append(state)
    return list(segments.values())


def _is_header(header: list[str]) -> bool:
    names = column_names(header, _SYNONYMS)
    return names >= set(AXES) and has_time(names)


def _title_frame(table: Table) -> str:
    return next((named[1] for line in table.title if (named := _FRAME_IN_TITLE.search(line))), "GCRF")


def _metadata(path: Path, line: int, name: str, frame: str) -> Fields:
    meta = Fields(str(path))
    for key, value in {"OBJECT_NAME": name, "CENTER_NAME": "EARTH", "REF_FRAME": frame, "TIME_SYSTEM": "UTC"}.items():
        meta.add(key, value, f"line {line}")
    return meta


def _check_size(state: list[float], meta: Fields) -> None:
    """Refuse a state that can only be in other units."""
    if math.hypot(*state[:3]) < 0.9 * EARTH_RADIUS:
        raise ValueError("this position is inside the Earth. If it is in km, say so in the header, as in x_km")
    if math.hypot(*state[3:]) < _SLOWEST and meta.frame("REF_FRAME") != "ITRF":
        raise ValueError("this is too slow for an orbit. If it is in km/s, say so in the header, as in vx_km/s")
