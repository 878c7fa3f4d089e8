"""CSV as spreadsheets save it, and as they can safely open it."""

import csv
import functools
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from odxcorr import limits
from odxcorr.errors import excerpt, printable
from odxcorr.formats.kvn import line_error
from odxcorr.formats.units import is_unit, plain_unit, sexagesimal, unit_size
from odxcorr.inputs.numbers import parse_number

_TITLE_LINES = 100
_FORMULA = ("=", "+", "-", "@")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d*)?")
_DECIMAL = {  # numbers in which this mark can only be for decimals
    mark: re.compile(
        rf"[+-]?(\d+\{mark}(\d{{1,2}}|\d{{4,}})"
        rf"|(0|\d{{4,}}|\d+([\{other} ']\d{{3}})+)\{mark}\d+"
        rf"|\d+\{mark}\d+[eEdD][+-]?\d+)"
    )
    for mark, other in (",.", ".,")
}
_WITH_UNIT = re.compile(r"([+-]?[\d.,][\d., '\u2019]*?(?:[eEdD][+-]?\d+)?) *[\[(]?([^\d\W][^\d\])]*|°)?[\])]?")
_HEADING = re.compile(
    r"(.*?)(?:_?[\[({](.*)[\])}]|(?:,?_|_?/_?)(?:in_)?((?:[kcm]?m|(?:kilo)?met(?:er|re)s)(?:[_/](?:per_)?s(?:ec)?)?|k?mps|ft"
    r"|m?rad|radians|m?deg|degrees|arcmin|arcsec|dms|hms|hours|h|utc|tai|gps|s|sec))?"
)
_MEGAMETRES = re.compile(r"(?<=[\[({_ ])Mm(?=/s|[\])},;|\s]|$)")  # headings are read in lower case
_RULE = re.compile(r"[-=:_ ]*")  # a line drawn under a header
_SPACES = " "  # in place of a delimiter: the columns are set apart by spaces


Row = tuple[int, list[str]]  # its line, and as many cells as the header has


@dataclass(frozen=True)
class Table:
    path: Path
    line: int  # of the header
    header: list[str]  # in lower case, with underscores for spaces
    rows: list[Row]
    decimal_comma: bool
    units: list[str]  # from a row under the header; empty text where there is none
    title: list[str]  # the lines above the header

    def columns(
        self, synonyms: Mapping[str, str], split: Callable[[str], tuple[str, str]] | None = None
    ) -> dict[str, tuple[int, str]]:
        """Return each column's index and unit, by its name. `split` stands in for `split_heading`."""
        columns: dict[str, tuple[int, str]] = {}
        for k, (name, unit) in enumerate(map(split or split_heading, self.header)):
            below = self.units[k]
            if is_unit(unit) and is_unit(below) and plain_unit(unit) != plain_unit(below):
                raise line_error(
                    self.path, self.line, f"{excerpt(self.header[k])} has the unit {excerpt(below)} under it"
                )
            if name and columns.setdefault(name := synonyms.get(name, name), (k, unit or below))[0] != k:
                raise line_error(self.path, self.line, f"there are two columns of {excerpt(name)}")
        return columns

    def number(self, cell: str) -> float:
        """Return a cell's number. A mark that could be for decimals or for thousands is refused."""
        decimal, other = (",", ".") if self.decimal_comma else (".", ",")
        if _SPACED.fullmatch(cell):
            cell = re.sub("[ '\u2019]", "", cell)
        if other in cell:
            if not _GROUPED[other].fullmatch(cell.partition(decimal)[0]):
                return parse_number(cell)
            if decimal not in cell and cell.count(other) == 1:
                raise ValueError(f'in {excerpt(cell)}, "{other}" could mark decimals or thousands')
        return parse_number(cell.replace(other, "").replace(decimal, "."))

    def quantity(self, cell: str, written: str, unit: str, in_hours: bool = False) -> float:
        """Return a cell in the SI `unit`. It is in the unit `written` for its column, unless it states another.

        A sexagesimal angle for which no unit is given is in degrees, or else `in_hours`.
        """
        if unit == "rad" and (angle := sexagesimal(cell)):
            written = angle[1] or plain_unit(written) or ("h" if in_hours else "deg")
            if written not in ("deg", "h"):
                raise ValueError(f"{excerpt(cell)} has minutes and seconds, but its unit is {excerpt(written)}")
            return angle[0] * unit_size(written, unit)
        if not cell[-1:].isdigit() and (match := _WITH_UNIT.fullmatch(cell)) and match[2]:
            cell, written = match[1], match[2]
        number = self.number(cell)
        if not written:
            raise ValueError(f"{excerpt(cell)} has no unit; put one in the header, as in range_km or azimuth_deg")
        return number * unit_size(written, unit)


def split_heading(heading: str) -> tuple[str, str]:
    """Return the name and the unit of a column such as `range_km`, `range [km]` or `range (km)`."""
    match = _HEADING.fullmatch(heading)
    return (match[1], (match[2] or match[3] or "").strip("_")) if match else (heading, "")


def column_names(header: Iterable[str], synonyms: Mapping[str, str]) -> set[str]:
    return {synonyms.get(name, name) for name, _ in map(split_heading, header)}


def _headings(cells: Iterable[str]) -> list[str]:
    return ["_".join(cell.lower().lstrip("#").replace("-", " ").split()) for cell in cells]


def _split(lines: Iterable[str], delimiter: str, width: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line, counted from 1, and its cells."""
    if delimiter == _SPACES:  # where wide gaps make too few cells, single spaces part them too
        for number, line in enumerate(lines, 1):
            cells = re.split(r"\s{2,}", line.strip())
            yield number, cells if len(cells) >= max(width, 3) else line.split()
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise _BrokenRowError(reader.line_num, f"the table is broken: {error}") from None


class _BrokenRowError(Exception):
    """Its arguments are the line, counted from the header, and the cause."""


def read_table(path: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Return the table under the first line that `is_header` accepts, with whichever delimiter; or None."""
    if not (start := find_header(text, is_header)):
        return None
    number, delimiter, header = start
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise line_error(path, number, f"there are two columns {excerpt(repeated[0])}")
    lines = io.StringIO(unicodedata.normalize("NFC", text))
    *title, header_line = itertools.islice(lines, number)
    if _MEGAMETRES.search(header_line):
        raise line_error(path, number, "Mm could mean megametres or millimetres; write mm, m or km")
    try:
        rows = [(number + line, cells) for line, cells in _rows(lines, delimiter, header)]
    except _BrokenRowError as error:
        raise line_error(path, number + error.args[0], error.args[1]) from None
    units = [""] * len(header)
    if rows and _holds_units(rows[0][1]):
        units = [cell.strip("[]()- ") for cell in rows.pop(0)[1]]
    if len(rows) > 1 and _holds_totals(rows):
        rows.pop()
    return Table(path, number, header, rows, _has_decimal_commas(rows, delimiter), units, title)


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> tuple[int, str, list[str]] | None:
    """Return the number, the delimiter and the headings of the first line that `is_header` accepts."""
    lines = list(itertools.islice(io.StringIO(text), _TITLE_LINES))
    for delimiters in (",;\t|", _SPACES):  # a title's words must not pass for a header above a real one
        for number, line in enumerate(lines, 1):
            if len(line) >= 100_000:
                continue
            for delimiter in delimiters:
                header = _headings(next(_split([line.lstrip("# ")], delimiter), (0, []))[1])
                if is_header(header):
                    return number, delimiter, header
    return None


def _rows(lines: Iterable[str], delimiter: str, header: list[str]) -> Iterator[Row]:
    """Yield the rows of data, without ruled lines, comments and repeats of the header."""
    for count, (line, row) in enumerate(_split(lines, delimiter, len(header))):
        if count > limits.MEASUREMENTS:
            raise _BrokenRowError(line, f"more than the limit of {limits.MEASUREMENTS} rows")
        cells = [cell[1:] if cell[:1] == "'" and cell[1:2] in _FORMULA else cell.strip() for cell in row]
        if all(map(_RULE.fullmatch, cells)):
            continue
        if cells[0].startswith("#") and (delimiter == _SPACES or not any(cells[2:])):
            continue
        if cells[0][:1].isalpha() and _headings(cells[:1]) == header[:1] and _headings(cells) == header:
            continue
        if delimiter == _SPACES and len(cells) != len(header):
            raise _BrokenRowError(line, f"{len(cells)} cells under {len(header)} columns. Part the cells with commas")
        if any(cells[len(header) :]):
            cause = f"{len(cells)} cells under {len(header)} columns. Is a decimal comma taken for a delimiter?"
            raise _BrokenRowError(line, cause)
        yield line, (cells + [""] * len(header))[: len(header)]


def _holds_units(cells: list[str]) -> bool:
    if any(re.match(r"[+-]?\.?\d", cell) for cell in cells):
        return False
    return any(is_unit(cell.strip("[]() ")) or cell.strip("[]() ").upper() == "UTC" for cell in cells)


def _holds_totals(rows: list[Row]) -> bool:
    """Whether the last row is labelled as a total, and holds nothing but the sums of its columns."""
    (_, label), *sums = [(k, cell) for k, cell in enumerate(rows[-1][1]) if cell] or [(0, "")]
    if label.lower().rstrip(":") not in ("total", "totals", "sum"):
        return False
    try:
        columns = [[float(cells[k].replace(",", ".") or 0) for _, cells in rows] for k, _ in sums]
    except ValueError:
        return False
    return all(abs(sum(column[:-1]) - column[-1]) <= 0.01 * max(map(abs, column)) for column in columns)


def _has_decimal_commas(rows: list[Row], delimiter: str) -> bool:
    """Whether a number shows so. Between semicolons, any comma in a number does, unless another has a decimal point."""

    def numbers_with(mark: str) -> Iterator[str]:
        matches = (_WITH_UNIT.fullmatch(cell) for _, cells in rows for cell in cells if mark in cell)
        return (match[1] for match in matches if match)

    if any(map(_DECIMAL[","].fullmatch, numbers_with(","))):
        return True
    return delimiter == ";" and any(numbers_with(",")) and not any(map(_DECIMAL["."].fullmatch, numbers_with(".")))


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV. Text that a spreadsheet would run as a formula gets an apostrophe, which `read_table` drops."""
    return _as_csv(header, ([_cell(value) for value in row] for row in rows))


def format_columns(columns: Mapping[str, Sequence[object]]) -> str:
    """Return what `format_table` does, but far sooner, from columns that hold either text alone or none."""
    safe: list[Iterable[object]] = []
    for values in columns.values():
        is_text = bool(values) and isinstance(values[0], str)
        safe.append(map(functools.cache(_cell), values) if is_text else values)
    return _as_csv(list(columns), zip(*safe, strict=True))


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value).strip()
    return f"'{text}" if text.startswith(_FORMULA) else text


def _as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(itertools.chain([header], rows))  # None becomes an empty cell
    return out.getvalue()
