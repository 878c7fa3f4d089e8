"""A table of orbit states, or of a receiver's fixes; and the one entry to every file of orbits."""

import math
import re
from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.earth import time
from odxcorr.earth.constants import EARTH_RADIUS, EARTH_SPIN
from odxcorr.errors import InputError
from odxcorr.formats import kvn
from odxcorr.formats.element_set import ElementSet, sample
from odxcorr.formats.fields import Fields
from odxcorr.formats.modified_itc import is_modified_itc, parse_modified_itc
from odxcorr.formats.object_names import candidates, is_one_object
from odxcorr.formats.ocm import parse_ocm
from odxcorr.formats.oem import Segment, read_orbits
from odxcorr.formats.omm import is_omm, parse_omm
from odxcorr.formats.segments import metadata, note_unused
from odxcorr.formats.sp3 import is_sp3, parse_sp3
from odxcorr.formats.stk import is_stk, parse_stk
from odxcorr.formats.table import Table, column_names, find_header, read_table, split_heading
from odxcorr.formats.text import is_missing, read_text
from odxcorr.formats.time_column import has_time, time_column
from odxcorr.formats.tle import is_tle, parse_tle
from odxcorr.formats.velocities import with_velocities
from odxcorr.state_layout import AXES, AXIS_UNITS

_SPELLINGS = {"": ("{}", "r{}", "pos_{}", "position_{}"), "v": ("v{}", "v_{}", "{}_dot", "vel_{}", "velocity_{}")}
_AXIS_NAMES = {form.format(axis): rate + axis for rate, forms in _SPELLINGS.items() for form in forms for axis in "xyz"}
_FRAME_WORDS = ("ecef", "itrf", "gcrf", "icrf", "j2000", "eme2000", "teme")
_FRAMED_NAMES = {  # such as x_ecef: its axis and its frame
    spelling: (axis, frame)
    for name, axis in _AXIS_NAMES.items()
    for frame in _FRAME_WORDS
    for spelling in (f"{name}_{frame}", f"{frame}_{name}")
}
_SYNONYMS = _AXIS_NAMES | {spelling: axis for spelling, (axis, _) in _FRAMED_NAMES.items()}
_SYNONYMS |= {"ref_frame": "frame", "time_scale": "time_system"}
_SYNONYMS |= dict.fromkeys(("name", "object_name", "satellite", "spacecraft"), "object")
_FRAME_IN_TITLE = re.compile(r"frame\s*[=:,;\t][\s\"]*([\w-]+)", re.IGNORECASE)
_SLOWEST = 20.0  # m/s; an Earth orbit that seems slower is in km/s, unless its frame turns with the Earth
_PLANE_SPAN = 6 * 3600.0  # s, over which an orbit's plane stays within a few degrees
_OFF_PLANE = 1e-4  # rad, which no noise of a fix explains


def read_ephemeris(path: Path, span: tuple[int, int] | None = None) -> list[Segment]:
    """Return the segments of any file of orbits, with velocities. Pass their `notes` on to the user.

    The element sets of one object are sampled with SGP4 between the two instants of `span`, which other files ignore.
    To choose an object by name, also from a catalogue, use `scenario.orbit_files.segments_of`.
    """
    return as_ephemeris(path, read_orbit_file(path), span)


def as_ephemeris(path: Path, content: list[Segment] | list[ElementSet], span: tuple[int, int] | None) -> list[Segment]:
    """Return what `read_orbit_file` gave, or a part of it, as segments with velocities."""
    if not (element_sets := [item for item in content if isinstance(item, ElementSet)]):
        return with_velocities([item for item in content if isinstance(item, Segment)])
    if not is_one_object(element_sets):
        raise InputError(f"{path}: the file holds several objects, and nothing says which. {candidates(element_sets)}")
    return sample(path, element_sets, span)


def read_orbit_file(path: Path) -> list[Segment] | list[ElementSet]:
    """Return what a file holds, in whichever format its content shows. A velocity that it lacks is NaN."""
    text = read_text(path)
    return parse_orbit_file(path, text) or parse_state_table(path, text)


def parse_orbit_file(path: Path, text: str) -> list[Segment] | list[ElementSet] | None:
    """Return the content of any file of orbits but a table, or None."""
    kind = kvn.message_type(text)
    if kind in ("OEM", "OPM"):
        return read_orbits(path)
    if kind == "OCM":
        return parse_ocm(path, text)
    if kind not in ("", "OMM"):
        raise InputError(f"{path}: this is a CCSDS {kind}, and holds neither an ephemeris nor tracking.")
    if is_stk(text):
        return parse_stk(path, text)
    if is_sp3(text):
        return parse_sp3(path, text)
    if is_modified_itc(text):
        return parse_modified_itc(path, text)
    if is_omm(text) and not is_state_table(text):
        return parse_omm(path, text)
    return parse_tle(path, text) if is_tle(text) else None


def is_state_table(text: str) -> bool:
    return find_header(text, _is_header) is not None


def parse_state_table(path: Path, text: str, default_frame: str = "GCRF") -> list[Segment]:
    """Return a segment for each object and frame of a table.

    Unless the headings say otherwise, it is in UTC, m and m/s. A column `frame`, headings such as `x_ecef` or a line
    such as `# REF_FRAME = EME2000` name the frame. A column `object` tells several objects apart.
    """
    table = read_table(path, text, _is_header)
    if table is None:
        raise InputError(
            f"{path}: this is neither an OEM nor a table with the columns time, x, y and z, nor any other file of "
            "orbits that is read: OPM, OCM, OMM, TLE, modified ITC, STK or SP3."
        )
    columns = table.columns(_SYNONYMS)
    if 0 < len(lacking := [axis for axis in AXES if axis not in columns]) < 3:
        raise kvn.line_error(path, table.line, f"there is no column {lacking[0]}")
    clock, stated_frame = time_column(table, columns), _stated_frame(table)
    segments: dict[tuple[str, str], Segment] = {}
    without_fix = 0
    for line, cells in table.rows:
        row = {name: cells[index] for name, (index, _) in columns.items()}
        name, frame = row.get("object", ""), row.get("frame") or stated_frame
        try:
            if (state := _state(table, columns, row)) is None:
                without_fix += 1
                continue
            if (name, frame) not in segments:
                segments[name, frame] = Segment(
                    metadata(path, line, OBJECT_NAME=name, REF_FRAME=frame or default_frame)
                )
            segment = segments[name, frame]
            _check_size(state.tolist(), segment.meta)
            segment.instants.append(clock.instant(row))
        except ValueError as error:
            raise kvn.line_error(path, line, error) from None
        segment.states.append(state)
    if not segments:
        raise InputError(f"{path}: the table holds no state.")
    for (_, frame), segment in segments.items():
        if not frame:
            _settle_frame(segment, default_frame)
        if without_fix:
            segment.notes.append(codes.STATES_MISSING(f"{path}: {without_fix} rows without a position are left out."))
    used = {*AXES, *clock.names, "object", "tracker", "frame", "time_system", "time_zone"}
    note_unused(path, segments.values(), "columns", [name for name in columns if name not in used])
    return list(segments.values())


def _is_header(header: list[str]) -> bool:
    names = column_names(header, _SYNONYMS)
    return names >= set(AXES[:3]) and has_time(names)


def _state(table: Table, columns: dict[str, tuple[int, str]], row: dict[str, str]) -> Floats | None:
    """Return a row's state, with NaN for a velocity that it lacks; or None if its position is empty or zero."""
    state = np.full(6, np.nan)
    for part in (range(3), range(3, 6)):
        if not all(is_missing(row.get(AXES[k], "")) for k in part):
            for k in part:
                state[k] = table.quantity(row[AXES[k]], columns[AXES[k]][1] or AXIS_UNITS[k], AXIS_UNITS[k])
    if (np.abs(state) > 1e20).any():
        raise ValueError("a number is too large")
    return state if np.nan_to_num(state[:3]).any() else None


def _stated_frame(table: Table) -> str:
    names = [split_heading(heading)[0] for heading in table.header]
    if len(in_headings := {_FRAMED_NAMES[name][1] for name in names if name in _FRAMED_NAMES}) > 1:
        raise kvn.line_error(table.path, table.line, "the columns are in different frames")
    in_title = (named[1] for line in table.title if (named := _FRAME_IN_TITLE.search(line)))
    return in_headings.pop().upper() if in_headings else next(in_title, "")


def _settle_frame(segment: Segment, default: str) -> None:
    """Overrule the default frame where the positions show it to be wrong: an orbit is flat only in inertial axes."""
    seconds = (np.array(segment.instants) - min(segment.instants)) / time.SECOND
    if (near := seconds <= _PLANE_SPAN).sum() < 4:
        return
    x, y, z = np.array(segment.states)[near, :3].T
    turned = (x + 1j * y) * np.exp(1j * EARTH_SPIN * seconds[near])
    thickness = {"GCRF": _thickness(x, y, z), "ITRF": _thickness(turned.real, turned.imag, z)}
    other = "ITRF" if default == "GCRF" else "GCRF"
    if thickness[default] > max(5 * thickness[other], _OFF_PLANE):
        segment.meta.values["REF_FRAME"] = other, ""
        kind = "Earth-fixed" if other == "ITRF" else "inertial"
        message = f"{segment.meta.where} names no frame. Its positions are {kind}, so they are taken as {other}."
        segment.notes.append(codes.FRAME_ASSUMED(message))


def _thickness(*coordinates: Floats) -> float:
    """Return the RMS angle (rad) of positions from the nearest plane through the Earth's centre."""
    positions = np.column_stack(coordinates)
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    return float(np.linalg.svd(directions, compute_uv=False)[-1] / math.sqrt(len(directions)))


def _check_size(state: list[float], meta: Fields) -> None:
    """Refuse a state that can only be in other units."""
    if math.hypot(*state[:3]) < 0.9 * EARTH_RADIUS:
        raise ValueError("this position is inside the Earth. If it is in km, say so in the header, as in x_km")
    is_low = math.hypot(*state[:3]) < 4 * EARTH_RADIUS  # only a high orbit can keep pace with the Earth
    if math.hypot(*state[3:]) < _SLOWEST and (is_low or meta.frame("REF_FRAME") != "ITRF"):
        raise ValueError("this is too slow for an orbit. If it is in km/s, say so in the header, as in vx_km/s")
