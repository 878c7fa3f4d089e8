"""Orbit Mean-Elements Messages (CCSDS 502.0) for SGP4: KVN, XML, and the flat JSON and CSV of catalogues."""

import json
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats import xml
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.fields import Fields
from odxcorr.formats.kvn import line_error
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import check_count
from odxcorr.formats.table import read_table

_MARK = re.compile(r"\bMEAN_MOTION\b|CCSDS_OMM_VERS", re.IGNORECASE)
_DEFAULTS = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}  # which flat records leave out
_ANGLES = ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_SGP4_DAY_ZERO = 2_433_281.5  # the Julian date of 1949-12-31


def is_omm(text: str) -> bool:
    return bool(_MARK.search(text, 0, 100_000))


def parse_omm(path: Path, text: str) -> list[ElementSet]:
    """Return the element sets of a file, which may hold many messages or records."""
    element_sets = list[ElementSet]()
    for place, keys in _records(path, text):
        for key, value in _DEFAULTS.items():
            if key not in keys:
                keys.add(key, value, place)
        parts = (partial(part, keys) for part in (_epoch, _satellite, _covariances))
        element_sets.append(ElementSet(keys, f"{path}: {place}", *parts))  # type: ignore[arg-type]
        check_count(path, len(element_sets))
    if not element_sets:
        raise InputError(f"{path}: the file holds no element set.")
    return element_sets


def _records(path: Path, text: str) -> Iterator[tuple[str, Fields]]:
    if text.lstrip().startswith(("[", "{")):
        for count, record in enumerate(_json_records(path, text), 1):
            if not isinstance(record, dict):
                raise InputError(f"{path}: record {count}: expected an object with an OMM's keys.")
            yield _flat(path, f"record {count}", {key: str(item) for key, item in record.items() if item is not None})
    elif not xml.is_xml(text) and (table := read_table(path, text, lambda names: {"epoch", "mean_motion"} <= {*names})):
        for line, cells in table.rows:
            if table.decimal_comma:
                cells = [re.sub(r"^([+-]?\d*),(?=\d)", r"\1.", cell) for cell in cells]
            yield _flat(path, f"line {line}", dict(zip(table.header, cells, strict=True)))
    else:
        yield from _messages(path, text)


def _json_records(path: Path, text: str) -> list[Any]:
    """Return the records of a list, of a single object, or of several of either in a row."""
    records, decoder, blank = [], json.JSONDecoder(), re.compile(r"\s*")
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


def _flat(path: Path, place: str, record: dict[str, str]) -> tuple[str, Fields]:
    keys = Fields(str(path), f" of {place}" if place.startswith("record") else "")
    for key, value in record.items():
        keys.add(key.strip().upper(), value, "" if keys.whose else place)
    return place, keys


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


def _epoch(keys: Fields) -> int:
    return keys.instant("EPOCH", Segment(keys).scale)


def _satellite(keys: Fields) -> Any:
    from sgp4.api import WGS72, Satrec

    misread = "and SGP4 would misread them. Give ordinary elements, or an OEM made from these"
    if (theory := keys.text("MEAN_ELEMENT_THEORY", "SGP4")).upper() not in ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"):
        raise keys.error("MEAN_ELEMENT_THEORY", f"these elements are for {excerpt(theory)}, {misread}")
    if (kind := keys.text("EPHEMERIS_TYPE", "0").upper()) not in ("0", "0.0", "2", "3", "SGP", "SGP4", "SDP4"):
        theory = "SGP4-XP" if kind == "4" else "another theory"
        raise keys.error("EPHEMERIS_TYPE", f"it is {excerpt(kind)}: these elements are for {theory}, {misread}")
    keys.require_earth("CENTER_NAME")
    if keys.frame("REF_FRAME") != "TEME":
        raise keys.error("REF_FRAME", "elements for SGP4 are in TEME")
    perigee, inclination, anomaly, node = (math.radians(keys.number(key, "deg")) for key in _ANGLES)
    if not 0 <= inclination <= math.pi:
        raise keys.error("INCLINATION", "it must lie between 0 and 180 deg")
    if not 0 <= (eccentricity := keys.number("ECCENTRICITY")) < 1:
        raise keys.error("ECCENTRICITY", "it must be 0 or more, and below 1")
    if not 0.01 < (revolutions := keys.number("MEAN_MOTION", "rev/day")) < 20:
        raise keys.error("MEAN_MOTION", f"no Earth orbit makes {revolutions:g} revolutions in a day")
    day, fraction = time.julian_date(time.to_utc(_epoch(keys)).astype(np.int64))
    epoch, motion = float(day - _SGP4_DAY_ZERO + fraction), revolutions * math.tau / 1440  # rad/min
    # SGP4 uses neither the derivatives of the mean motion nor the catalogue number, which the package limits.
    satellite, drag = Satrec(), keys.number("BSTAR")
    satellite.sgp4init(WGS72, "i", 0, epoch, drag, 0.0, 0.0, eccentricity, perigee, inclination, anomaly, motion, node)
    return satellite


def _covariances(keys: Fields) -> list[Covariance]:
    return [Covariance(_epoch(keys), keys.triangle(_AXES, "km"), keys)] if "CX_X" in keys else []
