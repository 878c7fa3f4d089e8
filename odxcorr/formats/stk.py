"""STK's ephemeris file (`.e`), with Cartesian states and their covariance."""

import bisect
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.fields import Fields
from odxcorr.formats.kvn import line_error
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import (
    after,
    check_count,
    deal_covariances,
    from_triangle,
    metadata,
    note_unused,
    numbers,
    state_of,
)
from odxcorr.inputs.dates import TimeFormat, parse_date

_START = re.compile(r"^[ \t]*stk\.v\.\d", re.IGNORECASE | re.MULTILINE)
_STATES = re.compile(r"EPHEMERIS(ECI|ECF|J2000)?TIME(POS|POSVEL|POSVELACC)")
_TABLE = re.compile(r"(EPHEMERIS|COVARIANCETIME|STATEERRORTRANSITION$|SEGMENTBOUNDARYTIMES|TRENDINGCONTROL)\w*")
_WIDTHS = {"POS": 3, "POSVEL": 6, "POSVELACC": 9}
_METRES = {"METERS": 1.0, "KILOMETERS": 1e3, "FEET": 0.3048, "KILOFEET": 304.8, "NAUTICALMILES": 1852.0}
_METRES |= {"M": 1.0, "KM": 1e3, "STATUTEMILES": 1609.344}
_FRAMES = {"FIXED": "ITRF", "ECF": "ITRF", "INERTIAL": "ICRF", "ECI": "J2000", "LVLH": "RTN"}  # STK's LVLH has x radial
_OF_EPOCH = {"MEANOFEPOCH": "MOD", "TRUEOFEPOCH": "TOD", "TEMEOFEPOCH": "TEME"}
_OFFSETS = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": 3600.0, "EPDAY": 86_400.0}
_DATES = {  # the words that a time takes up, and how to read them
    "UTCG": (4, TimeFormat("UTC")),
    "TAIG": (4, TimeFormat("TAI")),
    "TDTG": (4, TimeFormat("TT")),
    "GPSG": (4, TimeFormat("GPS")),
    "ISO-YMD": (1, TimeFormat("UTC")),
    "ISO-YD": (1, TimeFormat("UTC")),
    "JDATE": (1, TimeFormat("UTC", "jd")),
}
_KNOWN_KEYS = re.compile(
    r"STK\.V\..*|SCENARIOEPOCH|CENTRALBODY|COORDINATESYSTEM(EPOCH)?|DISTANCEUNIT|TIMEFORMAT|NUMBEROF\w+POINTS"
    r"|COVARIANCE(FORMAT|COORDINATESYSTEM)|\w*INTERPOLATION\w+|MESSAGELEVEL|BLOCKINGFACTOR|COMPUTEVELOCITY|SMOOTHDATA"
)

_Rows = list[tuple[int, list[str]]]  # each line's number and words


@dataclass
class _Content:
    keys: Fields
    tables: dict[str, _Rows] = field(default_factory=dict)


def is_stk(text: str) -> bool:
    return bool(_START.search(text, 0, 10_000))


def parse_stk(path: Path, text: str) -> list[Segment]:
    """Return the segments, which end at each of the `SegmentBoundaryTimes` and wherever a time is repeated."""
    content = _split(path, text)
    keys = content.keys
    layouts = [match for name in content.tables if (match := _STATES.fullmatch(name))]
    if len(layouts) != 1:
        found = ", ".join(excerpt(name) for name in content.tables) or "none"
        raise InputError(f"{path}: expected one table EphemerisTimePos, ...PosVel or ...PosVelAcc; found {found}.")
    table, old_frame, columns = layouts[0][0], layouts[0][1], layouts[0][2]
    metres = _METRES[keys.choice("DISTANCEUNIT", _METRES, "METERS")]
    records = _records(path, content, table, _WIDTHS[columns])
    if not records:
        raise InputError(f"{path}: the file holds no state.")
    meta = _metadata(path, keys, old_frame or "FIXED")
    boundaries = sorted(instant for _, instant, _ in _records(path, content, "SEGMENTBOUNDARYTIMES", 0))
    segments = [Segment(meta)]
    for line, instant, values in records:
        current = segments[-1]
        if current.instants:
            previous = current.instants[-1]
            if instant < previous:
                raise line_error(path, line, "this time is before that of the state above")
            next_boundary = bisect.bisect_left(boundaries, max(previous, current.instants[0] + 1))
            boundary = boundaries[next_boundary] if next_boundary < len(boundaries) else instant
            if instant == previous or boundary < instant:
                shares_a_state = boundary == previous != instant
                segments.append(Segment(meta, [previous], [current.states[-1]]) if shares_a_state else Segment(meta))
        segments[-1].instants.append(instant)
        segments[-1].states.append(state_of(values * metres))
    deal_covariances(segments, _covariances(path, content, metres))
    unused = [name for name in content.tables if name not in (table, "SEGMENTBOUNDARYTIMES", "COVARIANCETIMEPOSVEL")]
    unused = [name for name in unused if not name.startswith("TRENDING")]  # which only steer STK's own plots
    unused += [key for key in keys.values if not _KNOWN_KEYS.fullmatch(key)]
    note_unused(path, segments, "keywords", unused)
    if (stated := keys.number("NUMBEROFEPHEMERISPOINTS", default=0.0)) > len(records):
        note = codes.STATES_MISSING(f"{path}: the header promises {stated:.0f} states, but there are {len(records)}.")
        for segment in segments:
            segment.notes.append(note)
    return segments


def _split(path: Path, text: str) -> _Content:
    """Sort the lines into keywords and the rows of tables."""
    content = _Content(Fields(str(path)))
    rows: _Rows | None = None
    for line, written in enumerate(io.StringIO(text), 1):
        if not (words := written.partition("#")[0].replace('"', " ").split()):
            continue
        if words[0].upper() == "BEGIN" and len(words) > 1:
            words = words[1:]
        key = words[0].upper()
        if not key[0].isalpha() or key in ("NAN", "INF"):
            if rows is None:
                raise line_error(path, line, f"{excerpt(written.strip())} stands outside any table")
            rows.append((line, words))
            check_count(path, len(rows))
        elif key in ("END", "EPHEMERIS"):
            rows = None
        elif _TABLE.fullmatch(key):
            rows = content.tables.setdefault(key, [])
        else:
            content.keys.add(key, " ".join(words[1:]), f"line {line}")
            rows = None
    return content


def _records(path: Path, content: _Content, table: str, width: int) -> list[tuple[int, int, Floats]]:
    """Return the line, the instant and the `width` numbers of each record. One may wrap over lines."""
    form = content.keys.choice("TIMEFORMAT", [*_OFFSETS, *_DATES], "EPSEC")
    epoch = content.keys.instant("SCENARIOEPOCH") if form in _OFFSETS else 0
    length = 1 if form in _OFFSETS else _DATES[form][0]
    records, words, first = [], list[str](), 0
    for line, more in content.tables.get(table, []):
        first = first if words else line
        words += more
        if len(words) < length + width:
            continue
        try:
            if len(words) > length + width:
                raise ValueError(f"a record needs a time and {width} numbers, and must end with a line")
            if form in _OFFSETS:
                instant = after(epoch, numbers(words[:1])[0] * _OFFSETS[form])
            else:
                instant = parse_date(" ".join(words[:length]), _DATES[form][1])
            records.append((first, instant, numbers(words[length:])))
        except ValueError as error:
            raise line_error(path, first, error) from None
        words = []
    if words:
        raise line_error(path, first, f"the record ends before its {width} numbers")
    return records


def _metadata(path: Path, keys: Fields, default_frame: str) -> Fields:
    """Return an OEM's metadata. Without `CoordinateSystem`, STK takes the states as Earth-fixed."""
    keys.require_earth("CENTRALBODY", "EARTH")
    written = keys.text("COORDINATESYSTEM", default_frame).upper()
    if written in _OF_EPOCH:
        keys.instant("COORDINATESYSTEMEPOCH")
        return metadata(path, 1, REF_FRAME=_OF_EPOCH[written], REF_FRAME_EPOCH=keys.text("COORDINATESYSTEMEPOCH"))
    if written in _FRAMES and written != "LVLH":
        return metadata(path, 1, REF_FRAME=_FRAMES[written])
    return metadata(path, 1, REF_FRAME=keys.frame("COORDINATESYSTEM", written, ["Fixed"]))


def _covariances(path: Path, content: _Content, metres: float) -> list[Covariance]:
    keys = content.keys
    order = keys.choice("COVARIANCEFORMAT", ("LOWERTRIANGULAR", "LT", "UPPERTRIANGULAR", "UT"), "LT")
    frame = keys.text("COVARIANCECOORDINATESYSTEM", "").upper()
    return [
        Covariance(
            instant,
            from_triangle(values * metres**2, upper=order.startswith("U")),
            metadata(path, line, COV_REF_FRAME=_FRAMES.get(frame, frame)),
        )
        for line, instant, values in _records(path, content, "COVARIANCETIMEPOSVEL", 21)
    ]
