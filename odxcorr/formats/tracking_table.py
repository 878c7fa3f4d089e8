"""Tracking as a table: one measurement on each row, or one column for each type. docs/formats.md has the layout."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from odxcorr.earth import time
from odxcorr.errors import excerpt, suggest
from odxcorr.formats.kvn import fault
from odxcorr.formats.table import format_table, read_table, split_heading, unit_size
from odxcorr.formats.tracks import LONGEST_INTERVAL, Track, Tracks
from odxcorr.tracking.measurements.base import ONE_WAY, TRANSMIT_TAG, MeasurementType
from odxcorr.tracking.measurements.catalogue import BY_NAME
from odxcorr.tracking.measurements.ranging import RANGE, RANGE_RATE

COLUMNS = ("time", "tracker", "object", "type", "value")
DETAILS = ("one_way", "transmit_tag", "integration_interval", "modulus")
_SYNONYMS = {"epoch": "time", "utc": "time", "station": "tracker", "sensor": "tracker", "satellite": "object"}
_SYNONYMS |= {"units": "unit", "az": "azimuth", "el": "elevation", "ra": "right_ascension", "dec": "declination"}
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": 0.0}


def measurement_type(name: str) -> MeasurementType:
    key = "_".join(name.lower().replace("-", " ").split())
    if (key := _SYNONYMS.get(key, key)) not in BY_NAME:
        raise ValueError(f"there is no measurement type {excerpt(name)}. {suggest(name, BY_NAME)}")
    return BY_NAME[key]


def new_track(place: str, tracker: str, target: str, kind: MeasurementType, details: Iterable[float]) -> Track:
    """Return an empty track, given the values of `DETAILS`."""
    one_way, transmit, interval, modulus = details
    if not (0 <= interval <= LONGEST_INTERVAL and 0 <= modulus < 1e20):
        raise ValueError(f"need an integration_interval of 0 to {LONGEST_INTERVAL:g} s, and a modulus of 0 or more")
    mode = ONE_WAY * bool(one_way) | TRANSMIT_TAG * bool(transmit)
    return Track(place, tracker, target, kind, mode, interval * (kind == RANGE_RATE), modulus * (kind == RANGE))


def track_details(track: Track) -> tuple[bool, bool, float, float]:
    return bool(track.mode & ONE_WAY), bool(track.mode & TRANSMIT_TAG), track.interval, track.modulus


def _columns(header: list[str]) -> Mapping[str, tuple[int, str]]:
    named = [split_heading(heading) for heading in header]
    return {_SYNONYMS.get(name, name): (k, unit) for k, (name, unit) in enumerate(named)}


def parse_tracking_table(path: Path, text: str) -> Tracks:
    table = read_table(path, text, lambda header: set(COLUMNS[:3]) <= set(_columns(header)))
    if table is None:
        raise fault(path, 1, f"expected CCSDS_TDM_VERS, or a table with the columns {', '.join(COLUMNS)}")
    columns, tracks = _columns(table.header), dict[tuple[object, ...], Track]()
    wide = [] if {"type", "value"} <= set(columns) else [name for name in columns if name in BY_NAME]
    if not wide and not {"type", "value"} <= set(columns):
        raise fault(path, table.line, "expected the columns type and value, or one for each type, such as range_km")
    if (scale := columns["time"][1].upper() or "UTC") not in time.SCALES:
        raise fault(path, table.line, f"the time scale {excerpt(scale)} is not one of {', '.join(time.SCALES)}")
    for name in (name for name in wide if not columns[name][1]):
        raise fault(path, table.line, f"the column {name} has no unit; write it as in range_km or azimuth_deg")
    for line, cells in table.rows:
        row = {name: cells[k] for name, (k, _) in columns.items()}
        given = [(name, row[name], columns[name][1]) for name in wide if row[name]]
        try:
            instant, flags = time.parse_time(row["time"], scale), [row.get(name, "").lower() for name in DETAILS]
            details = tuple(_TRUTH[flag] if flag in _TRUTH else table.number(flag) for flag in flags)
            for name, value, unit in given if wide else [(row["type"], row["value"], row.get("unit", ""))]:
                kind = measurement_type(name)
                if (key := (row["tracker"], row["object"], kind.kind, details)) not in tracks:
                    tracks[key] = new_track(f"{path}: line {line}", row["tracker"], row["object"], kind, details)
                written = unit or columns["value"][1]
                number = table.number(value) * unit_size(written or kind.unit, kind.unit)
                if not written and kind.unit == "rad" and abs(number) > 7:
                    raise ValueError(f"{value} is too large for radians; add a column unit that says deg")
                tracks[key].instants.append(instant)
                tracks[key].values.append(number)
        except ValueError as error:
            raise fault(path, line, error) from None
    return Tracks(list(tracks.values()))


def format_tracking_table(tracks: Iterable[Track]) -> str:
    rows = [
        [text, track.observer, track.target, track.type.name, value, track.type.unit, *track_details(track)]
        for track in tracks
        for text, value in zip(time.format_times(track.instants, 9), track.values, strict=True)
    ]
    header = [*COLUMNS, "unit", *DETAILS * any(any(row[6:]) for row in rows)]
    return format_table(header, (row[: len(header)] for row in rows))
