"""Precise orbits in the Standard Product 3 format, versions a to d (Hilla 2016, for the IGS)."""

import io
import re
from collections import Counter
from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.fields import known_frame
from odxcorr.formats.kvn import line_error
from odxcorr.formats.oem import Segment
from odxcorr.formats.segments import check_count, metadata, note_unused, numbers, state_of

_START = re.compile(r"\s*#[a-d ][PV ]\d{4} [^\n]*\n\s*##", re.IGNORECASE)
# Each time system as one of our scales, and the seconds by which it is behind that. Versions a and b have "ccc".
_TIME_SYSTEMS = dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "CCC"), ("GPS", 0))
_TIME_SYSTEMS |= {"BDT": ("GPS", 14), "BDS": ("GPS", 14), "TAI": ("TAI", 0), "UTC": ("UTC", 0), "GLO": ("UTC", 0)}
_EPOCH = re.compile(r"\*\s+(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)(\.\d*)?")
_VECTOR = re.compile(r"\s*([+-]?\d*\.\d{6,7})" * 3)  # wide numbers may touch
_NO_VALUE = 999_999.0  # meant for clocks, but also written for coordinates


def is_sp3(text: str) -> bool:
    return bool(_START.match(text, 0, 1000))


def parse_sp3(path: Path, text: str) -> list[Segment]:
    """Return each satellite's segments. A bad position, or the flag of a manoeuvre, ends one."""
    reader = _Reader(path)
    for line, content in enumerate(io.StringIO(text), 1):
        try:
            reader.read(line, content.strip())
        except ValueError as error:
            raise line_error(path, line, error) from None
        check_count(path, reader.count)
    return reader.finish()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.frame, self.time_system, self.stated_epochs = "", "", 0
        self.instant: int | None = None
        self.epochs = self.count = 0
        self.segments = list[Segment]()
        self.open: dict[str, Segment] = {}
        self.bad = Counter[str]()
        self.manoeuvres = Counter[str]()
        self.unused = set[str]()

    def read(self, line: int, content: str) -> None:
        mark = content[:2].upper()
        if mark[:1] == "#" and not self.frame:
            self.frame = known_frame(content[46:51].strip()) or "ITRF"  # such as IGS20, IGb14, SLR08 or ECF
            self.stated_epochs = int(count) if (count := content[32:39].strip()).isdecimal() else 0
        elif mark == "%C" and not self.time_system:
            self.time_system = "".join(content.upper().split()[3:4]) or "GPS"
            if self.time_system not in _TIME_SYSTEMS:
                raise ValueError(f"the time system {excerpt(self.time_system)} is none of {', '.join(_TIME_SYSTEMS)}")
        elif mark[:1] == "*":
            self._start_epoch(content)
        elif mark[:1] in ("P", "V"):
            self._add_record(line, content)
        elif mark in ("EP", "EV"):
            self.unused.add(mark)
        elif content and content[0] not in "#+%/" and content.upper() != "EOF":
            raise ValueError(f"expected an epoch, a position or a velocity, not {excerpt(content)}")

    def _start_epoch(self, content: str) -> None:
        if not (match := _EPOCH.fullmatch(content)):
            raise ValueError(f"{excerpt(content)} is not a year, month, day, hour, minute and second")
        scale, behind = _TIME_SYSTEMS[self.time_system or "GPS"]
        *whole, second = map(int, match.groups()[:6])
        carried = int(second == 60 and scale != "UTC")  # some writers round up to a 60th second
        text = "{}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*whole, second - carried) + (match[7] or "")
        self.instant = time.parse_time(text, scale) + (behind + carried) * time.SECOND
        self.epochs += 1

    def _add_record(self, line: int, content: str) -> None:
        if self.instant is None:
            raise ValueError("a position or velocity comes before the first epoch")
        name = (content[1:2].strip() or "G") + content[2:4].replace(" ", "0")  # version a has only GPS numbers
        vector = _vector(content[4:])
        if content[0] in "Vv":
            segment = self.open.get(name)
            if vector is not None and segment and segment.instants[-1] == self.instant:
                segment.states[-1][3:] = vector * 0.1  # from dm/s
            return
        if vector is None:
            self.bad[name] += 1
            self.open.pop(name, None)
            return
        if content[78:79] == "M":  # since the epoch before
            self.manoeuvres[name] += 1
            self.open.pop(name, None)
        if name not in self.open:
            self.open[name] = Segment(metadata(self.path, line, OBJECT_NAME=name, REF_FRAME=self.frame))
            self.segments.append(self.open[name])
        self.open[name].instants.append(self.instant)
        self.open[name].states.append(state_of(vector * 1e3))
        self.count += 1

    def finish(self) -> list[Segment]:
        path = self.path
        if not self.segments:
            raise InputError(f"{path}: the SP3 file holds no valid position.")
        note_unused(path, self.segments, "records of sigmas and correlations", sorted(self.unused))
        for segment in self.segments:
            name = segment.meta.name("OBJECT_NAME")
            if self.bad[name]:
                message = f"{path}: {self.bad[name]} positions of {name} are marked as bad, and are left out."
                segment.notes.append(codes.STATES_MISSING(message))
            if self.epochs < self.stated_epochs:
                message = f"{path}: the header promises {self.stated_epochs} epochs, but there are {self.epochs}."
                segment.notes.append(codes.STATES_MISSING(message))
            if self.manoeuvres[name]:
                message = f"{path} flags {self.manoeuvres[name]} manoeuvres of {name}. Only its states are used."
                segment.notes.append(codes.MANOEUVRE_NOT_APPLIED(message))
        return self.segments


def _vector(text: str) -> Floats | None:
    """Return a record's x, y and z, or None if they are marked as bad or absent."""
    if not (match := _VECTOR.match(text)):
        raise ValueError(f"expected x, y and z with six decimals each, not {excerpt(text.strip())}")
    vector = numbers(match.groups())
    return vector if vector.any() and np.abs(vector).max() < _NO_VALUE else None
