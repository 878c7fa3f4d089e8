"""Files of two-line element sets, with or without a line for each name."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from sgp4.api import Satrec

from odxcorr import codes
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.errors import excerpt
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.fields import Fields
from odxcorr.formats.kvn import line_error
from odxcorr.formats.segments import check_count, metadata

_FIRST_LINE = re.compile(r"^[ \t]*1 [ \dA-Z][ \d]{3}\d[A-Z ] .{8} [ \d]{5}\.\d", re.MULTILINE)
_DRAG_FIELDS = re.compile(r"[ +0-]\.\d{8}( [ +-][ \d]{5}[ +\d-][ \d]){2}")
_ELEMENT_FIELDS = re.compile(r"( [ \d]{3}\.[ \d]{4}){2} [ \d]{7}( [ \d]{3}\.[ \d]{4}){2} [ \d]\d\.[ \d]{8}")
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # stand for 10 to 33, in front of four digits
_NUMBER_WITH_LETTER = re.compile(rf"[{_ALPHA_5}][0-9]{{4}}")
_SHORT_DESIGNATOR = re.compile(r"[0-9]{5}[A-Z]{1,3}")
_EPOCH = re.compile(r"(\d\d)( *\d+)(\.\d+) *")
_CHECKSUM_VALUES = bytes(int(c) if c in "0123456789" else c == "-" for c in map(chr, range(256)))
_LONGEST_NAME = 50  # characters: a longer line that starts with 1 or 2 is one of the elements


def is_tle(text: str) -> bool:
    return bool(_FIRST_LINE.search(text, 0, 10_000))


def standard_identifier(text: str) -> str:
    """Return a catalogue number in plain digits, or a designator such as 98067A as 1998-067A. Other text is kept."""
    if text.isdecimal():
        return text.lstrip("0") or "0"
    if _SHORT_DESIGNATOR.fullmatch(text):
        return f"{_year(text[:2])}-{text[2:]}"
    if _NUMBER_WITH_LETTER.fullmatch(text):
        return f"{_ALPHA_5.index(text[0]) + 10}{text[1:]}"
    return text


@cache
def _year(digits: str) -> str:
    return str(1957 + (int(digits) - 57) % 100)


def parse_tle(path: Path, text: str) -> list[ElementSet]:
    """Return the element sets. The line above each, if there is one, is its name."""
    element_sets = list[ElementSet]()
    name, first, first_line = "", "", 0
    for line, written in enumerate(text.split("\n"), 1):
        if not (content := written.strip()) or content.startswith("#"):
            continue
        number = content[:2] if len(content) > _LONGEST_NAME or _FIRST_LINE.match(content) else ""
        if bool(first) != (number == "2 "):
            raise line_error(path, line, f"expected line {2 if first else 1} of a TLE, not {excerpt(content)}")
        if number == "1 ":
            first, first_line = content, line
        elif number == "2 ":
            element_sets.append(_Tle(path, first_line, name, first, content))
            check_count(path, len(element_sets))
            name = first = ""
        else:
            name = content.removeprefix("0 ").strip()
    if first or not element_sets:
        raise line_error(path, first_line or 1, "line 2 of the TLE is missing")
    return element_sets


@cache
def _midnight(year: str, day: str) -> int:
    return time.parse_time(f"{_year(year)}-{int(day):03}")


@dataclass
class _Tle(ElementSet):
    path: Path
    line: int
    name: str
    first: str
    second: str

    @cached_property
    def meta(self) -> Fields:
        names = dict(zip(("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID"), self.labels(), strict=True))
        return metadata(self.path, self.line, **names, REF_FRAME="TEME")

    @property
    def place(self) -> str:
        return f"{self.path}: line {self.line}"

    def labels(self) -> tuple[str, str, str]:
        return self.name, standard_identifier(self.first[9:17].strip()), standard_identifier(self.first[2:7].strip())

    def epoch(self) -> int:
        try:
            if not (match := _EPOCH.fullmatch(self.first, 18, 32)):
                raise ValueError(f"{excerpt(self.first[18:32])} is not an epoch as YYDDD.DDDDDDDD")
            midnight = _midnight(match[1], match[2])
        except ValueError as error:
            raise line_error(self.path, self.line, error) from None
        return midnight + round(float(match[3]) * 86_400e6) * 1000

    def satellite(self) -> Any:
        epoch, first, second = self.epoch(), self.first[:68], self.second[:68]
        in_columns = _DRAG_FIELDS.fullmatch(first, 33, 61) and _ELEMENT_FIELDS.fullmatch(second, 7, 63)
        if in_columns and len(both := first + second) == 136 and both.isascii() and first[62] in " 023":
            satellite = Satrec.twoline2rv(first, second)
            if first[2:7] == second[2:7] and not satellite.error and satellite.no_kozai > 0:
                return satellite
        from odxcorr.dynamics.orbits import from_tle  # it loads the propagator, which a screening does without

        try:
            from_tle([first, second], epoch)  # words the fault as for `orbit.tle`
            raise ValueError("a field is garbled, or not in its columns")
        except ValueError as error:
            raise line_error(self.path, self.line, f"in this TLE, {error}") from None

    def notes(self) -> list[Diagnostic]:
        """Warn of a wrong checksum. Files that pass from hand to hand often have one."""
        if _passes_checksum(self.first) and _passes_checksum(self.second):
            return []
        return [codes.TLE_CHECKSUM(f"{self.place}: this TLE fails its checksum, so a character may be wrong.")]


def _passes_checksum(line: str) -> bool:
    return line[68:69] in ("", " ", str(sum(line[:68].encode().translate(_CHECKSUM_VALUES)) % 10))
