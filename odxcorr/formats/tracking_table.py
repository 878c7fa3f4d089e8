"""Tracking as a table: one measurement on each row, or one column for each type. docs/formats.md has the layout."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from odxcorr import codes
from odxcorr.earth import time
from odxcorr.errors import excerpt
from odxcorr.formats.kvn import line_error
from odxcorr.formats.measurement_series import (
    LONGEST_INTERVAL,
    MeasurementFile,
    MeasurementSeries,
    check_noise,
    check_value,
)
from odxcorr.formats.table import Table, column_names, find_header, format_table, read_table, split_heading
from odxcorr.formats.text import is_missing
from odxcorr.formats.time_column import has_time, time_column
from odxcorr.formats.units import is_unit, sexagesimal, unit_size
from odxcorr.tracking.measurements.base import ONE_WAY, TRANSMIT_TAG, MeasurementType, mode_bits
from odxcorr.tracking.measurements.registry import BY_NAME, TYPES

COLUMNS = ("time", "tracker", "object", "type", "value")
DETAILS = ("one_way", "transmit_tag", "integration_interval", "modulus")
DETAIL_UNITS = {"integration_interval": "s", "modulus": "m"}
_SYNONYMS = dict.fromkeys(("station", "sensor", "site", "observer", "station_name"), "tracker")
_SYNONYMS |= dict.fromkeys(("satellite", "spacecraft", "target", "object_name"), "object")
_SYNONYMS |= {synonym: listed.name for listed in TYPES for synonym in listed.synonyms}
_SYNONYMS |= {"units": "unit", "time_scale": "time_system"}
_SYNONYMS |= dict.fromkeys(("timezone", "tz", "utc_offset"), "time_zone")
_BOOLEANS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": 0.0}


def _as_heading(name: str) -> str:
    return "_".join(name.lower().replace("-", " ").split())


def find_type(name: str, custom_types: Sequence[MeasurementType] = ()) -> MeasurementType | None:
    """Return the type that a file means by this name, in any spelling, if there is one."""
    key = _as_heading(name)
    alike = [custom for custom in custom_types if _as_heading(custom.name) == key]
    if alike:
        return next((custom for custom in alike if custom.name == name), alike[0])
    return BY_NAME.get(_SYNONYMS.get(key, key))


def _columns(table: Table, custom_types: Sequence[MeasurementType]) -> dict[str, tuple[int, str]]:
    """Return each column's index and unit, by its name. That of one type's noise is named as in `range_noise`."""
    types = {spelling: listed.name for listed in TYPES for spelling in (listed.name, *listed.synonyms)}
    types |= {name: name for name in (_as_heading(custom.name) for custom in custom_types)}
    for spelling, name in list(types.items()):
        types |= dict.fromkeys((f"{spelling}_noise", f"noise_{spelling}"), f"{name}_noise")
    return table.columns(_SYNONYMS | types, partial(_split_heading, custom_types))


def _split_heading(custom_types: Sequence[MeasurementType], heading: str) -> tuple[str, str]:
    """Return a column's name and unit. The name of a user's own type may end like a unit, or be followed by any."""
    for custom in custom_types:
        own = _as_heading(custom.name)
        for name in (own, f"{own}_noise", f"noise_{own}", "value", "noise"):
            unit = heading.removeprefix(f"{name}_")
            if heading == name:
                return name, ""
            if unit != heading and (is_unit(unit) or unit == custom.unit.lower()):
                return name, unit
    return split_heading(heading)


def new_series(
    place: str, tracker: str, target: str, measurement_type: MeasurementType, details: Iterable[float]
) -> MeasurementSeries:
    """Return an empty series, given the values of `DETAILS`."""
    one_way, transmit, interval, modulus = details
    if not (0 <= interval <= LONGEST_INTERVAL and 0 <= modulus < 1e20):
        raise ValueError(f"need an integration_interval of 0 to {LONGEST_INTERVAL:g} s, and a modulus of 0 or more")
    series = MeasurementSeries(place, tracker, target, measurement_type, mode_bits(bool(one_way), bool(transmit)))
    if measurement_type.integrable:
        series.interval = interval
    if measurement_type.ambiguous:
        series.modulus = modulus
    return series


def series_details(series: MeasurementSeries) -> tuple[bool, bool, float, float]:
    return bool(series.mode & ONE_WAY), bool(series.mode & TRANSMIT_TAG), series.interval, series.modulus


def _missing(header: list[str]) -> list[str]:
    """Return which of the time and the two participants a header lacks."""
    names = column_names(header, _SYNONYMS)
    if has_time(names):
        names.add("time")
    return [name for name in COLUMNS[:3] if name not in names]


def is_tracking_table(text: str, custom_types: Sequence[MeasurementType] = ()) -> bool:
    """Tell whether a table names its trackers, its objects and some type of measurement."""
    types = {"value", *BY_NAME, *(_as_heading(custom.name) for custom in custom_types)}
    return bool(find_header(text, lambda names: not _missing(names) and bool(column_names(names, _SYNONYMS) & types)))


def _is_nearly_header(header: list[str]) -> bool:
    return len(_missing(header)) < 2 or bool(column_names(header, _SYNONYMS) & {"value", *BY_NAME})


def _table(path: Path, text: str) -> Table:
    if table := read_table(path, text, lambda header: not _missing(header)):
        return table
    if nearest := find_header(text, _is_nearly_header):
        lacking = " and no column ".join(_missing(nearest[2]))
        raise line_error(path, nearest[0], f"there is no column {lacking}. Tracking needs {', '.join(COLUMNS[:3])}")
    raise line_error(
        path, 1, f"expected CCSDS_TDM_VERS, an ephemeris, or a table with the columns {', '.join(COLUMNS)}"
    )


def _type_columns(
    table: Table, columns: Mapping[str, tuple[int, str]], custom_types: Sequence[MeasurementType]
) -> dict[str, MeasurementType]:
    """Return the columns that each hold one type: none, if each row names its type."""
    lacking = [name for name in ("type", "value") if name not in columns]
    wide = {name: found for name in columns if lacking and (found := find_type(name, custom_types))}
    if lacking and not wide:
        cause = f"there is no column {' or '.join(lacking)}, nor one for each type, such as range_km"
        raise line_error(table.path, table.line, cause)
    return wide


def _value(table: Table, measurement_type: MeasurementType, cell: str, written: str, default: str) -> float:
    """Return a measurement in SI. The `default` unit is for a plain number, where none is `written`."""
    try:
        is_plain = not written and not (measurement_type.unit == "rad" and sexagesimal(cell))
        value = table.quantity(
            cell, default if is_plain else written, measurement_type.unit, measurement_type.sexagesimal_hours
        )
    except ValueError as error:
        raise ValueError(f"{measurement_type.name}: {error}") from None
    if abs(value) > (7 if measurement_type.unit == "rad" and measurement_type in TYPES else 1e20):
        advice = "" if written else "; give its unit, in the header or in a column unit"
        raise ValueError(f"{measurement_type.name}: {excerpt(f'{cell} {written}'.strip())} is too large{advice}")
    check_value(measurement_type, value)
    return value


def _noise_columns(columns: Mapping[str, tuple[int, str]], wide: Mapping[str, MeasurementType]) -> set[str]:
    """Return the columns that give the rows' noise."""
    if "innovation" in columns and "tracker_noise" not in columns:  # an earlier release's residuals: the tracker's
        return set()
    return {"noise", "tracker_noise", *(f"{name}_noise" for name in wide)} & set(columns)


def _noise(table: Table, measurement_type: MeasurementType, cell: str, written: str) -> float:
    """Return a row's own sigma in SI, or NaN if its cell is empty."""
    if is_missing(cell):
        return math.nan
    try:
        sigma = table.quantity(cell, written, measurement_type.unit, measurement_type.sexagesimal_hours)
    except ValueError as error:
        raise ValueError(f"the noise of {measurement_type.name}: {error}") from None
    check_noise(sigma, cell)
    return sigma


def _noise_cells(row: Mapping[str, str], names: Iterable[str], wide: Mapping[str, MeasurementType]) -> dict[str, str]:
    """Return the cells that give a row's own noise, by their columns. In a run's residuals, the tracker's is not."""
    cells = {name: row[name] for name in names if not is_missing(row[name])}
    if cells.pop("tracker_noise", None) == cells.get("noise"):
        cells.pop("noise", None)
    sharing = [name for name in wide if not is_missing(row[name]) and f"{name}_noise" not in cells]
    if "noise" in cells and len({wide[name].unit for name in sharing}) > 1:
        advice = f"Give each type a column of its own, such as {sharing[0]}_noise"
        raise ValueError(f"one noise cannot serve {', '.join(sharing)}, whose units differ. {advice}")
    return cells


def _details(table: Table, columns: Mapping[str, tuple[int, str]], row: Mapping[str, str]) -> tuple[float, ...]:
    """Return a row's `DETAILS` as numbers in SI. One that is absent is zero."""
    values = []
    for name in DETAILS:
        cell = row.get(name, "").lower()
        value = _BOOLEANS[cell] if cell in _BOOLEANS else table.number(cell)
        if value and name in DETAIL_UNITS:
            value *= unit_size(columns[name][1] or DETAIL_UNITS[name], DETAIL_UNITS[name])
        values.append(value)
    return tuple(values)


def parse_tracking_table(path: Path, text: str, custom_types: Sequence[MeasurementType] = ()) -> MeasurementFile:
    table = _table(path, text)
    content = MeasurementFile()
    groups: dict[tuple[object, ...], MeasurementSeries] = {}
    columns = _columns(table, custom_types)
    wide = _type_columns(table, columns, custom_types)
    noise_columns = _noise_columns(columns, wide)
    times = time_column(table, {name: place for name, place in columns.items() if name not in {*wide, *noise_columns}})
    used = {*COLUMNS[1:], *DETAILS, *wide, *noise_columns, *times.names, "unit", "time_system", "time_zone"}
    if unused := [excerpt(name) for name in columns if name not in used]:
        content.notes.append(codes.INPUT_IGNORED(f"{path}: these columns are not used: {', '.join(unused)}."))
    for line, cells in table.rows:
        row = {name: cells[k] for name, (k, _) in columns.items()}
        if wide:
            given = [(name, row[name], columns[name][1]) for name in wide if row[name]]
        else:
            given = [(row["type"], row["value"], row.get("unit") or columns["value"][1])]
        try:
            instant, details = times.instant(row), _details(table, columns, row)
            noise = _noise_cells(row, noise_columns, wide)
            for name, cell, written in given:
                measurement_type = find_type(name, custom_types)
                if measurement_type is None or is_missing(cell):
                    content.skipped[
                        "without a value" if measurement_type else f"of the unused type {excerpt(name)}"
                    ] += 1
                    continue
                if (key := (row["tracker"], row["object"], measurement_type.name, details)) not in groups:
                    groups[key] = new_series(
                        f"{path}: line {line}", row["tracker"], row["object"], measurement_type, details
                    )
                groups[key].instants.append(instant)
                default = "" if wide and measurement_type.unit != "1" else measurement_type.unit
                groups[key].values.append(_value(table, measurement_type, cell, written, default))
                source = f"{name}_noise" if f"{name}_noise" in noise else "noise"
                noise_unit = (columns[source][1] if source in noise else "") or written or default
                groups[key].noise.append(_noise(table, measurement_type, noise.get(source, ""), noise_unit))
        except ValueError as error:
            raise line_error(path, line, error) from None
    content.tracks += groups.values()
    return content


def format_tracking_table(all_series: Iterable[MeasurementSeries]) -> str:
    """Return a table with one measurement on each row. The optional columns stand only if some row needs them."""
    rows = []
    for series in all_series:
        ends, details = (series.observer, series.target), series_details(series)
        times = time.format_times(series.instants, 9)
        for text, value, sigma in zip(times, series.values, series.row_noise(), strict=True):
            noise = None if math.isnan(sigma) else sigma
            cells = (text, *ends, series.type.name, value, series.type.unit, noise, *details)
            rows.append(dict(zip((*COLUMNS, "unit", "noise", *DETAILS), cells, strict=True)))
    header = [*COLUMNS, "unit"]
    for optional in (("noise",), DETAILS):
        if any(row[name] for row in rows for name in optional):
            header += optional
    return format_table(header, ([row[name] for name in header] for row in rows))
