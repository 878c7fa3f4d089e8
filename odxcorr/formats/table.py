"""CSV as spreadsheets save it, and as they can safely open it."""

import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from odxcorr import limits
from odxcorr.errors import excerpt, printable
from odxcorr.formats.kvn import fault
from odxcorr.formats.text import parse_number

_TITLE_LINES = 100
_FORMULA = ("=", "+", "-", "@")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_DECIMAL_COMMA = re.compile(r"[+-]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+|\d+,\d+[eEdD][+-]?\d+)")
_UNITS = {  # by the SI unit that they measure
    "m": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "cm/s": 1e-2, "mm/s": 1e-3, "mps": 1.0, "kmps": 1e3},
    "s": {"s": 1.0},
    "rad": {"rad": 1.0, "mrad": 1e-3, "arcsec": math.pi / 648_000}
    | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180),
}
_HEADING = re.compile(r"(.*?)(?:_?[\[(](.*)[\])]|_([kcm]?m(?:[_/]s)?|k?mps|m?rad|deg|degrees|arcsec|utc|tai|gps|s))?")


@dataclass(frozen=True)
class Table:
    path: Path
    line: int  # of the header
    header: list[str]  # in lower case, with underscores for spaces
    rows: list[tuple[int, list[str]]]  # each with its line, and as long as the header
    decimal_comma: bool

    def columns(self, synonyms: Mapping[str, str]) -> dict[str, tuple[int, str]]:
        """Return each column's index and unit, by its name."""
        found: dict[str, tuple[int, str]] = {}
        for k, (name, unit) in enumerate(map(split_heading, self.header)):
            if name and found.setdefault(name := synonyms.get(name, name), (k, unit))[0] != k:
                raise fault(self.path, self.line, f"there are two columns of {excerpt(name)}")
        return found

    def number(self, cell: str) -> float:
        """Return a cell's number. A mark that could be for decimals or for thousands is refused."""
        decimal, other = (",", ".") if self.decimal_comma else (".", ",")
        if other in cell:
            if not _GROUPED[other].fullmatch(cell.partition(decimal)[0]):
                return parse_number(cell)
            if decimal not in cell and cell.count(other) == 1:
                raise ValueError(f'in {excerpt(cell)}, "{other}" could mark decimals or thousands')
        return parse_number(cell.replace(other, "").replace(decimal, "."))


def split_heading(heading: str) -> tuple[str, str]:
    """Return the name and the unit of a column such as `range_km`, `range [km]` or `range (km)`."""
    match = _HEADING.fullmatch(heading)
    return (match[1], (match[2] or match[3] or "").strip("_").replace("_s", "/s")) if match else (heading, "")


def column_names(header: Iterable[str], synonyms: Mapping[str, str]) -> set[str]:
    return {synonyms.get(name, name) for name, _ in map(split_heading, header)}


def unit_size(written: str, unit: str) -> float:
    """Return how many of the SI `unit` make one of the `written` one."""
    if written.lower() not in _UNITS[unit]:
        raise ValueError(f"the unit {excerpt(written)} is not one of {', '.join(_UNITS[unit])}")
    return _UNITS[unit][written.lower()]


def _headings(cells: Iterable[str]) -> list[str]:
    return ["_".join(cell.lower().lstrip("#").replace("-", " ").split()) for cell in cells]


def read_table(path: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Return the table under the first line that `is_header` accepts, with whichever delimiter; or None."""
    lines = io.StringIO(text)
    for number, line in enumerate(itertools.islice(lines, _TITLE_LINES), 1):
        for delimiter in ",;\t|" if len(line) < 100_000 else "":
            header = _headings(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
            if is_header(header):
                for name in (name for name in header if name and header.count(name) > 1):
                    raise fault(path, number, f"there are two columns {excerpt(name)}")
                rows = list(_rows(path, lines, delimiter, number, header))
                cells = (cell for _, row in rows for cell in row if "," in cell)
                decimal = (
                    _DECIMAL_COMMA.fullmatch(cell) or (delimiter == ";" and cell[-1].isdigit()) for cell in cells
                )
                return Table(path, number, header, rows, any(decimal))
    return None


def _rows(
    path: Path, lines: Iterable[str], delimiter: str, above: int, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for count, row in enumerate(reader):
            if count > limits.MEASUREMENTS:
                raise fault(path, above + reader.line_num, f"more than the limit of {limits.MEASUREMENTS} rows")
            cells = [cell[1:] if cell[:1] == "'" and cell[1:2] in _FORMULA else cell.strip() for cell in row]
            if not any(cells) or (cells[0].startswith("#") and not any(cells[2:])):
                continue
            if cells[0][:1].isalpha() and _headings(cells) == header:
                continue
            if any(cells[len(header) :]):
                cause = f"{len(cells)} cells under {len(header)} columns. Is a decimal comma taken for a delimiter?"
                raise fault(path, above + reader.line_num, cause)
            yield above + reader.line_num, (cells + [""] * len(header))[: len(header)]
    except csv.Error as error:
        raise fault(path, above + reader.line_num, f"the table is broken: {error}") from None


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV. Text that a spreadsheet would run as a formula gets an apostrophe, which `read_table` drops."""

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return "" if value is None else value
        return "'" * printable(value).lstrip().startswith(_FORMULA) + printable(value).strip()

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([header, *([cell(value) for value in row] for row in rows)])
    return out.getvalue()
