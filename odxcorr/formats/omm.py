"""Orbit Mean-Elements Messages (CCSDS 502.0) for SGP4: KVN, XML, and the flat JSON and CSV of catalogues."""

import bisect
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from sgp4.api import WGS72, Satrec

from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats import xml
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.fields import Fields
from odxcorr.formats.kvn import line_error
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import check_count
from odxcorr.formats.table import read_table
from odxcorr.formats.tle import standard_identifier

_MARK = re.compile(r"\bMEAN_MOTION\b|CCSDS_OMM_VERS", re.IGNORECASE)
_DEFAULTS = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}  # which flat records leave out
_ANGLES = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
_NUMBERS = (*_ANGLES, "ECCENTRICITY", "MEAN_MOTION", "BSTAR")
_UNITS = ("deg", "deg", "deg", "deg", "", "rev/day", "")
_USUAL = _DEFAULTS | {"MEAN_ELEMENT_THEORY": "SGP4", "EPHEMERIS_TYPE": "0"}
_PLAIN_NUMBERS = re.compile(r"(?:[+-]?[0-9]{0,9}(?:\.[0-9]+|[0-9])(?:[eE](?:-[0-9]+|\+?0*[0-9]))?\0){7}")
_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_SGP4_DAYS_IN_1970 = 7306  # from its day zero, 1949-12-31, to 1970-01-01


def is_omm(text: str) -> bool:
    return bool(_MARK.search(text, 0, 100_000))


def parse_omm(path: Path, text: str) -> list[ElementSet]:
    """Return the element sets of a file, which may hold many messages or records."""
    element_sets = list[ElementSet]()
    for elements in _records(path, text):
        element_sets.append(elements)
        check_count(path, len(element_sets))
    if not element_sets:
        raise InputError(f"{path}: the file holds no element set.")
    return element_sets


def _records(path: Path, text: str) -> Iterator["_Omm"]:
    if text.lstrip().startswith(("[", "{")):
        for count, record in enumerate(_json_records(path, text), 1):
            if not isinstance(record, dict):
                raise InputError(f"{path}: record {count}: expected an object with an OMM's keys.")
            entries = {key: str(item) for key, item in record.items() if item is not None}
            yield _Omm(path, f"record {count}", entries)
    elif not xml.is_xml(text) and (table := read_table(path, text, lambda names: {"epoch", "mean_motion"} <= {*names})):
        header = [name.upper() for name in table.header]
        for line, cells in table.rows:
            if table.decimal_comma:
                cells = [re.sub(r"^([+-]?\d*),(?=\d)", r"\1.", cell) for cell in cells]
            yield _Omm(path, f"line {line}", dict(zip(header, cells, strict=True)))
    else:
        for place, keys in _messages(path, text):
            yield _Omm(path, place, {key: value for key, (value, _) in keys.values.items()}, keys)


def _json_records(path: Path, text: str) -> list[Any]:
    """Return the records of a list, of a single object, or of several of either in a row."""
    records, decoder, blank = [], json.JSONDecoder(parse_float=str), re.compile(r"\s*")
    end = 0
    try:
        while (start := blank.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(text, start)
            records += value if isinstance(value, list) else [value]
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: the JSON is broken: {error}.") from None
    return records


def _messages(path: Path, text: str) -> list[tuple[str, Fields]]:
    """Return the messages of KVN or XML. Each starts at its version, or where a name or an epoch comes again."""
    messages = list[tuple[str, Fields]]()
    for line, key, value in xml.entries(path, text):
        if not key:
            raise line_error(path, line, f"expected KEY = value, not {excerpt(value)}")
        if key in ("COMMENT", xml.OPEN, xml.CLOSE):
            continue
        if not messages or (key in ("CCSDS_OMM_VERS", "OBJECT_NAME") and "EPOCH" in messages[-1][1]):
            messages.append((f"line {line}", Fields(str(path), f" of the message at line {line}")))
        messages[-1][1].add(key, value, f"line {line}")
    return messages


@dataclass
class _Omm(ElementSet):
    """A record of bare numbers with the usual settings, as catalogues hold, is read directly.

    Any other goes through `meta`, which is slower, but knows units and other spellings, and words the errors.
    """

    path: Path
    record: str  # such as "line 3" or "record 3"
    written: dict[str, str]
    message: Fields | None = None  # of KVN or XML, with the line of each key

    @cached_property
    def meta(self) -> Fields:
        keys = self.message
        if keys is None:
            keys = Fields(str(self.path), f" of {self.record}" if self.record.startswith("record") else "")
            for key, value in self.written.items():
                keys.add(key.strip().upper(), value, "" if keys.whose else self.record)
        for key, value in _DEFAULTS.items():
            if key not in keys:
                keys.add(key, value, self.record)
        return keys

    @property
    def place(self) -> str:
        return f"{self.path}: {self.record}"

    @cached_property
    def _is_usual(self) -> bool:
        if (self.message and self.message.conflicts) or not (keys := "".join(self.written)).isupper() or " " in keys:
            return False
        return all(self.written.get(key, value) == value for key, value in _USUAL.items())

    def labels(self) -> tuple[str, str, str]:
        if self._is_usual and (number := self.written.get("NORAD_CAT_ID", "")).isdecimal():
            name, designator = self.written.get("OBJECT_NAME", "").strip(), self.written.get("OBJECT_ID", "").strip()
        else:
            name, designator = self.meta.name("OBJECT_NAME", ""), self.meta.name("OBJECT_ID", "")
            number = self.meta.text("NORAD_CAT_ID", "").removesuffix(".0")  # as pandas writes a column with blanks
        return name, designator, standard_identifier(number)

    def epoch(self) -> int:
        if self._is_usual:
            with suppress(ValueError):
                return time.parse_time(self.written.get("EPOCH", ""))
        return self.meta.instant("EPOCH", Segment(self.meta).scale)

    def satellite(self) -> Any:
        if not self._is_usual:
            _check_theory(self.meta)
        words = [self.written.get(key, "") for key in _NUMBERS]
        if self._is_usual and _PLAIN_NUMBERS.fullmatch("\0".join(words) + "\0"):
            *angles, eccentricity, revolutions, drag = map(float, words)
        else:
            *angles, eccentricity, revolutions, drag = map(self.meta.number, _NUMBERS, _UNITS)
        perigee, inclination, anomaly, node = map(math.radians, angles)
        if not 0 <= inclination <= math.pi:
            raise self.meta.error("INCLINATION", "it must lie between 0 and 180 deg")
        if not 0 <= eccentricity < 1:
            raise self.meta.error("ECCENTRICITY", "it must be 0 or more, and below 1")
        if not 0.01 < revolutions < 20:
            raise self.meta.error("MEAN_MOTION", f"no Earth orbit makes {revolutions:g} revolutions in a day")
        epoch, motion = _sgp4_days(self.epoch()), revolutions * math.tau / 1440  # rad/min
        # SGP4 uses neither the derivatives of the mean motion nor the catalogue number, which the package limits.
        satellite = Satrec()
        satellite.sgp4init(
            WGS72, "i", 0, epoch, drag, 0.0, 0.0, eccentricity, perigee, inclination, anomaly, motion, node
        )
        return satellite

    @property
    def has_covariance(self) -> bool:
        return (not self._is_usual or "CX_X" in self.written) and "CX_X" in self.meta

    def covariances(self) -> list[Covariance]:
        if not self.has_covariance:
            return []
        return [Covariance(self.epoch(), self.meta.triangle(_AXES, "km"), self.meta)]


def _check_theory(keys: Fields) -> None:
    misread = "and SGP4 would misread them. Give ordinary elements, or an OEM made from these"
    if (theory := keys.text("MEAN_ELEMENT_THEORY", "SGP4")).upper() not in ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"):
        raise keys.error("MEAN_ELEMENT_THEORY", f"these elements are for {excerpt(theory)}, {misread}")
    if (kind := keys.text("EPHEMERIS_TYPE", "0").upper()) not in ("0", "0.0", "2", "3", "SGP", "SGP4", "SDP4"):
        theory = "SGP4-XP" if kind == "4" else "another theory"
        raise keys.error("EPHEMERIS_TYPE", f"it is {excerpt(kind)}: these elements are for {theory}, {misread}")
    keys.require_earth("CENTER_NAME")
    if keys.frame("REF_FRAME") != "TEME":
        raise keys.error("REF_FRAME", "elements for SGP4 are in TEME")


@cache
def _leap_seconds() -> tuple[list[int], list[int]]:
    """Return the instant at which each value of TAI - UTC began, and those values."""
    starts, offsets = time.leap_second_table()
    return (starts + offsets).tolist(), offsets.tolist()


def _sgp4_days(instant: int) -> float:
    """Return the days of UTC since SGP4's day zero. For one instant, `time.to_utc` would take longer than SGP4."""
    begins, offsets = _leap_seconds()
    days, rest = divmod(instant - offsets[max(bisect.bisect(begins, instant) - 1, 0)], time.DAY)
    return days + _SGP4_DAYS_IN_1970 + rest / time.DAY
