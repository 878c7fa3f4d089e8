"""CelesTrak's space weather, as CSV or in its older fixed columns."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from odxcorr.earth import time
from odxcorr.earth.space_weather import BINS_PER_DAY, SpaceWeather
from odxcorr.errors import InputError
from odxcorr.formats.table import read_table
from odxcorr.formats.text import is_missing, read_text
from odxcorr.inputs.dates import TimeFormat, column_format, parse_date
from odxcorr.inputs.numbers import parse_number

# The day since 1970, the observed F10.7, its centred 81-day mean, and Ap. A missing index is NaN.
Day = tuple[float, float, float, float]
_COLUMNS = ("date", "f10.7_obs", "f10.7_obs_center81", "ap_avg")
_FIXED = (slice(0, 10), slice(112, 118), slice(118, 124), slice(78, 82))
_BIN_COLUMNS = tuple(f"ap{number}" for number in range(1, 9))  # a table may lack these, and the next
_TYPE_COLUMN = "f10.7_data_type"  # PRD and PRM mark daily and monthly predictions
_FIXED_BINS = tuple(slice(first, first + 4) for first in range(46, 78, 4))
_RANGES = ((30, 2000), (30, 400), (0, 400))
_BEFORE_1972 = re.compile(r"(?<!\d)(19[56]\d|197[01])(\d{4})?(?!\d)")  # the record begins in 1957, and no arc can
_FILL = re.compile(r"9{3,}(\.[09]*)?")  # what some archives write for a missing value


class Record(NamedTuple):
    days: tuple[Day, ...]
    ap_bins: tuple[tuple[float, ...], ...]  # each day's eight values of the 3-hourly ap
    last_observed: float  # the last day that is not a prediction

    def applied_to(self, steady: SpaceWeather) -> SpaceWeather:
        """Return the weather with these indices in place of its steady ones."""
        observed_until = BINS_PER_DAY * (self.last_observed + 1)
        return replace(steady, days=self.days, ap_bins=self.ap_bins, observed_until=observed_until)


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """Return each line's number and cells: those of `_COLUMNS`, of `_BIN_COLUMNS`, and last its type."""
    text = read_text(path)
    if table := read_table(path, text, lambda header: set(_COLUMNS) <= set(header)):
        names = (*_COLUMNS, *_BIN_COLUMNS, _TYPE_COLUMN)
        columns = [table.header.index(name) if name in table.header else None for name in names]
        mark = "," if table.decimal_comma else "."
        return [
            (number, ["" if k is None else cells[k].replace(mark, ".") for k in columns])
            for number, cells in table.rows
        ]
    rows, kind = [], ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("BEGIN"):
            kind = "" if "OBSERVED" in line else "PRD"  # the others are DAILY_PREDICTED, MONTHLY_PREDICTED and _FIT
        elif re.match(r"\d{4} \d\d \d\d ", line):
            rows.append((number, [*(line[part] for part in (*_FIXED, *_FIXED_BINS)), kind]))
    return rows


def read_space_weather(path: Path, today: int, margin: int) -> Record:
    """Return the days within `margin` days of `today`, and the nearest on either side of those."""
    rows = _rows(path)
    rows = [(number, cells) for number, cells in rows if not _BEFORE_1972.search(cells[0])]
    if not rows:
        raise InputError(f"{path}: this is not CelesTrak's space weather, such as SW-All.csv or SW-All.txt.")
    form = column_format("date", (cells[0] for _, cells in rows))
    dated = {_date(path, number, cells[0], form): (number, cells[1:]) for number, cells in rows}
    first = max((day for day in dated if day < today - margin), default=-math.inf)
    last = min((day for day in dated if day > today + margin), default=math.inf)
    kept = {day: dated[day] for day in sorted(dated) if first <= day <= last}
    days = tuple((day, *_indices(path, number, cells[:3])) for day, (number, cells) in kept.items())
    if all(math.isnan(mean) for _, _, mean, _ in days):
        raise InputError(f"{path}: F10.7_OBS_CENTER81 is missing on every day near the arc.")
    ap_bins = tuple(tuple(map(_three_hourly, cells[3:-1])) for _, cells in kept.values())
    observed = [day for day, (_, cells) in kept.items() if not cells[-1].strip().upper().startswith("PR")]
    return Record(days, ap_bins, max(observed, default=-math.inf))


def _three_hourly(cell: str) -> float:
    """Return NaN for a value that cannot be used. Most scenarios use none; one that does reports the gap."""
    try:
        return _index(cell.strip(), *_RANGES[-1])
    except ValueError:
        return math.nan


def _date(path: Path, number: int, text: str, form: TimeFormat) -> int:
    try:
        return parse_date(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text), form) // time.DAY
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}.") from None


def _indices(path: Path, number: int, cells: list[str]) -> tuple[float, float, float]:
    values = []
    for name, cell, (low, high) in zip(_COLUMNS[1:], cells, _RANGES, strict=True):
        try:
            values.append(_index(cell.strip(), low, high))
        except ValueError as error:
            raise InputError(f"{path}, line {number}, {name.upper()}: {error}.") from None
    return values[0], values[1], values[2]


def _index(cell: str, low: float, high: float) -> float:
    """Return NaN for a missing value. As in pymsis, a negative Ap and a flux of zero or less are missing."""
    if is_missing(cell) or _FILL.fullmatch(cell):
        return math.nan
    value = parse_number(cell)
    if value < low and value <= 0:
        return math.nan
    if not low <= value <= high:
        raise ValueError(f"{value:g} is not between {low} and {high}")
    return value
