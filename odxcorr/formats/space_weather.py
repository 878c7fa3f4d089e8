"""CelesTrak's space weather, as CSV or in its older fixed columns."""

import datetime
import math
import re
from pathlib import Path

from odxcorr.errors import InputError, excerpt
from odxcorr.formats.table import read_table
from odxcorr.formats.text import parse_number, read_text

Day = tuple[float, float, float, float]  # since 1970; the observed F10.7, its centred 81-day mean, and Ap or NaN
_COLUMNS = ("date", "f10.7_obs", "f10.7_obs_center81", "ap_avg")
_FIXED = (slice(0, 10), slice(112, 118), slice(118, 124), slice(78, 82))
_RANGES = ((30, 2000), (30, 400), (0, 400))


def read_space_weather(path: Path, today: int, reach: int) -> tuple[Day, ...]:
    """Return the days within `reach` of `today`, and the nearest on either side of those."""
    text = read_text(path)
    if table := read_table(path, text, lambda header: set(_COLUMNS) <= set(header)):
        places, mark = [table.header.index(name) for name in _COLUMNS], "," if table.decimal_comma else "."
        rows = [(number, [cells[k].replace(mark, ".") for k in places]) for number, cells in table.rows]
    else:
        lines = enumerate(text.split("\n"), 1)
        rows = [
            (number, [line[part] for part in _FIXED]) for number, line in lines if re.match(r"\d{4} \d\d \d\d ", line)
        ]
    if not rows:
        raise InputError(f"{path}: this is not CelesTrak's space weather, such as SW-All.csv or SW-All.txt.")
    dated = {_date(path, number, cells[0]): (number, cells[1:]) for number, cells in rows}
    first = max((day for day in dated if day < today - reach), default=-math.inf)
    last = min((day for day in dated if day > today + reach), default=math.inf)
    return tuple((day, *_indices(path, *dated[day])) for day in sorted(dated) if first <= day <= last)


def _date(path: Path, number: int, text: str) -> int:
    try:
        return (datetime.date.fromisoformat(re.sub("[ /]", "-", text.strip()[:10])) - datetime.date(1970, 1, 1)).days
    except ValueError:
        raise InputError(f"{path}, line {number}: {excerpt(text)} is not a date such as 2024-03-01.") from None


def _indices(path: Path, number: int, cells: list[str]) -> tuple[float, float, float]:
    values = []
    for name, cell, (low, high) in zip(_COLUMNS[1:], cells, _RANGES, strict=True):
        try:
            values.append(parse_number(cell) if cell.strip() or name != "ap_avg" else math.nan)
            if values[-1] < low or values[-1] > high:
                raise ValueError(f"{values[-1]:g} is not between {low} and {high}")
        except ValueError as error:
            raise InputError(f"{path}, line {number}, {name.upper()}: {error}.") from None
    return values[0], values[1], values[2]
