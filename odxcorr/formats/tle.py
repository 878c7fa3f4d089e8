"""Files of two-line element sets, with or without a line for each name."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any

from odxcorr import codes
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.orbits import from_tle
from odxcorr.earth import time
from odxcorr.errors import excerpt
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.kvn import line_error
from odxcorr.formats.segments import check_count, metadata

_FIRST_LINE = re.compile(r"^[ \t]*1 [ \dA-Z][ \d]{3}\d[A-Z ] .{8} [ \d]{5}\.\d", re.MULTILINE)
_DRAG_FIELDS = re.compile(r"[ +0-]\.\d{8}( [ +-][ \d]{5}[ +\d-][ \d]){2}")
_ELEMENT_FIELDS = re.compile(r"( [ \d]{3}\.[ \d]{4}){2} [ \d]{7}( [ \d]{3}\.[ \d]{4}){2} [ \d]\d\.[ \d]{8}")
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # stand for 10 to 33, in front of four digits
_LONGEST_NAME = 50  # characters: a longer line that starts with 1 or 2 is one of the elements


def is_tle(text: str) -> bool:
    return bool(_FIRST_LINE.search(text, 0, 10_000))


def standard_identifier(text: str) -> str:
    """Return a catalogue number in plain digits, or a designator such as 98067A as 1998-067A. Other text is kept."""
    if re.fullmatch(rf"[{_ALPHA_5}][0-9]{{4}}", text):
        return f"{_ALPHA_5.index(text[0]) + 10}{text[1:]}"
    if re.fullmatch(r"[0-9]{5}[A-Z]{1,3}", text):
        return f"{_year(text[:2])}-{text[2:]}"
    return text.lstrip("0") or "0" if text.isdecimal() else text


def _year(digits: str) -> int:
    return 1957 + (int(digits) - 57) % 100


def parse_tle(path: Path, text: str) -> list[ElementSet]:
    """Return the element sets. The line above each, if there is one, is its name."""
    element_sets = list[ElementSet]()
    name, first, first_line = "", "", 0
    for line, written in enumerate(io.StringIO(text), 1):
        if not (content := written.strip()) or content.startswith("#"):
            continue
        number = content[:2] if len(content) > _LONGEST_NAME or _FIRST_LINE.match(content) else ""
        if bool(first) != (number == "2 "):
            raise line_error(path, line, f"expected line {2 if first else 1} of a TLE, not {excerpt(content)}")
        if number == "1 ":
            first, first_line = content, line
        elif number == "2 ":
            element_sets.append(_element_set(path, first_line, name, [first, content]))
            check_count(path, len(element_sets))
            name = first = ""
        else:
            name = content.removeprefix("0 ").strip()
    if first or not element_sets:
        raise line_error(path, first_line or 1, "line 2 of the TLE is missing")
    return element_sets


def _element_set(path: Path, line: int, name: str, lines: list[str]) -> ElementSet:
    number, designator = (standard_identifier(text.strip()) for text in (lines[0][2:7], lines[0][9:17]))
    meta = metadata(path, line, OBJECT_NAME=name, OBJECT_ID=designator, NORAD_CAT_ID=number, REF_FRAME="TEME")
    epoch, satellite = partial(_epoch, path, line, lines[0]), partial(_satellite, path, line, lines)
    return ElementSet(meta, f"{path}: line {line}", epoch, satellite, notes=partial(_checksums, path, line, lines))


def _epoch(path: Path, line: int, first: str) -> int:
    try:
        if not (match := re.fullmatch(r"(\d\d)( *\d+)(\.\d+) *", first[18:32])):
            raise ValueError(f"{excerpt(first[18:32])} is not an epoch as YYDDD.DDDDDDDD")
        midnight = time.parse_time(f"{_year(match[1])}-{int(match[2]):03}")
    except ValueError as error:
        raise line_error(path, line, error) from None
    return midnight + round(float(match[3]) * 86_400e6) * 1000


def _satellite(path: Path, line: int, lines: list[str]) -> Any:
    from sgp4.api import Satrec

    epoch = _epoch(path, line, lines[0])
    try:
        from_tle([text[:68] for text in lines], epoch)  # the checks of `orbit.tle`, but for the checksum
        if not (_DRAG_FIELDS.fullmatch(lines[0][33:61]) and _ELEMENT_FIELDS.fullmatch(lines[1][7:63])):
            raise ValueError("a field is garbled, or not in its columns")
    except ValueError as error:
        raise line_error(path, line, f"in this TLE, {error}") from None
    return Satrec.twoline2rv(*(text[:68] for text in lines))


def _checksums(path: Path, line: int, lines: list[str]) -> list[Diagnostic]:
    """Warn of a wrong checksum. Files that pass from hand to hand often have one."""
    from sgp4.io import compute_checksum

    if all(text[68:69] in ("", " ", str(compute_checksum(text[:68]))) for text in lines):
        return []
    return [codes.TLE_CHECKSUM(f"{path}: line {line}: this TLE fails its checksum, so a character may be wrong.")]
