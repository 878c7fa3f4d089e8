"""Orbit Ephemeris and Orbit Parameter Messages (CCSDS 502.0), in KVN and XML. An OPM reads as one state."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats import kvn, xml
from odxcorr.formats.fields import Fields
from odxcorr.formats.kvn import Entry, line_error
from odxcorr.formats.text import read_text
from odxcorr.inputs.numbers import parse_number

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


class Covariance(NamedTuple):
    instant: int
    values: Floats  # (6, 6), SI
    keys: Fields  # which may hold its COV_REF_FRAME


@dataclass
class Segment:
    """States and covariances in SI, in the frames and about the centre that the message names."""

    meta: Fields
    instants: list[int] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)
    covariances: list[Covariance] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)  # what the reader has to tell the user

    @property
    def scale(self) -> str:
        return self.meta.choice("TIME_SYSTEM", time.SCALES)

    @property
    def useable_span(self) -> tuple[int, int]:
        """The first and last instant that may be used. States beyond them are padding, only for interpolation."""
        first, last = min(self.instants), max(self.instants)
        if key := self.meta.first("USEABLE_START_TIME", "USABLE_START_TIME"):
            first = max(first, self.meta.instant(key, self.scale))
        if key := self.meta.first("USEABLE_STOP_TIME", "USABLE_STOP_TIME"):
            last = min(last, self.meta.instant(key, self.scale))
        return first, last

    def add_state(self, keys: Fields) -> None:
        self.instants.append(keys.instant("EPOCH", self.scale))
        self.states.append(keys.state())

    def add_matrix(self, keys: Fields) -> None:
        self.covariances.append(Covariance(keys.instant("EPOCH", self.scale), keys.triangle(_AXES, "km"), keys))


def read_orbits(path: Path) -> list[Segment]:
    """Return the segments of an OEM that hold states, or the one of an OPM."""
    text = read_text(path)
    if (kind := kvn.message_type(text)) not in ("OEM", "OPM"):
        raise InputError(f"{path}: this is not an OEM or an OPM: it has no CCSDS_OEM_VERS or CCSDS_OPM_VERS.")
    if kind == "OPM":
        parse = _opm
    elif xml.is_xml(text):
        parse = _xml_oem
    else:
        parse = _kvn_oem
    segments = [segment for segment in parse(path, iter(xml.entries(path, text))) if segment.states]
    if not segments:
        raise InputError(f"{path}: the message holds no state.")
    return segments


def _opm(path: Path, entries: Iterator[Entry]) -> list[Segment]:
    segment = Segment(Fields(str(path)))
    for line, key, value in entries:
        if not key:
            raise line_error(path, line, f"expected KEY = value, not {excerpt(value)}")
        segment.meta.add(key, value, f"line {line}")
    segment.add_state(segment.meta)
    if any(f"C{axis}_{axis}" in segment.meta for axis in _AXES):
        segment.add_matrix(segment.meta)
    return [segment]


def _xml_oem(path: Path, entries: Iterator[Entry]) -> list[Segment]:
    segments = list[Segment]()
    keys = Fields(str(path))
    for line, key, value in entries:
        if key == xml.OPEN:
            keys = Fields(str(path), f" of the element at line {line}")
        elif key != xml.CLOSE:
            keys.add(key, value, f"line {line}")
        elif value == "METADATA":
            segments.append(Segment(keys))
        elif segments and value == "STATEVECTOR":
            segments[-1].add_state(keys)
        elif segments and value == "COVARIANCEMATRIX":
            segments[-1].add_matrix(keys)
    return segments


def _until(path: Path, entries: Iterator[Entry], opened: int, stop: str) -> Iterator[Entry]:
    """Yield the entries, without comments, of the block that opened on line `opened` and ends with `stop`."""
    for entry in entries:
        if entry.key == stop:
            return
        if entry.key != "COMMENT":
            yield entry
    raise line_error(path, opened, f"no {stop} follows")


def _numbers(path: Path, line: int, words: list[str], counts: tuple[int, ...], what: str) -> list[float]:
    try:
        if len(words) not in counts:
            raise ValueError(f"{what} needs {' or '.join(map(str, counts))} number(s), not {len(words)}")
        if max(map(abs, values := [parse_number(word) for word in words])) > 1e40:
            raise ValueError("a number is too large")
    except ValueError as error:
        raise line_error(path, line, error) from None
    return values


def _kvn_oem(path: Path, entries: Iterator[Entry]) -> list[Segment]:
    segments = list[Segment]()
    scale = "UTC"
    for line, key, value in entries:
        if key == "META_START":
            segments.append(Segment(Fields(str(path), f" of the segment at line {line}")))
            for entry in _until(path, entries, line, "META_STOP"):
                segments[-1].meta.add(entry.key, entry.value, f"line {entry.line}")
            scale = segments[-1].scale
        elif segments and key == "COVARIANCE_START":
            segments[-1].covariances += _matrices(path, _until(path, entries, line, "COVARIANCE_STOP"), line, scale)
        elif segments and not key and value:
            when, *words = value.split()
            segments[-1].states.append(np.array(_numbers(path, line, words, (6, 9), "a state")[:6]) * 1e3)
            try:
                segments[-1].instants.append(time.parse_time(when, scale))
            except ValueError as error:
                raise line_error(path, line, error) from None
        elif key != "COMMENT" and (segments or not key):
            raise line_error(path, line, f"expected META_START or a state, not {excerpt(key or value)}")
    return segments


def _matrices(path: Path, entries: Iterable[Entry], line: int, scale: str) -> Iterator[Covariance]:
    """Yield the covariances of a KVN block. Each has its keys, and then six rows of a lower triangle in km."""
    keys = Fields(str(path), f" of the covariance after line {line}")
    rows = list[list[float]]()
    for line, key, value in entries:
        if key and not rows:
            keys.add(key, value, f"line {line}")
            continue
        rows.append(_numbers(path, line, value.split(), (len(rows) + 1,), f"row {len(rows) + 1} of the covariance"))
        if len(rows) == 6:
            lower = np.array([row + [0.0] * (6 - len(row)) for row in rows]) * 1e6
            yield Covariance(keys.instant("EPOCH", scale), lower + np.tril(lower, -1).T, keys)
            keys = Fields(str(path), f" of the covariance after line {line}")
            rows = []
    if rows or keys.values:
        raise line_error(path, line, "the covariance ends before its sixth row")


def format_oem(
    name: str,
    instants: Ints,
    states: Floats,
    comments: list[str],
    covariances: Floats | None = None,
    frame: str = "",
    object_id: str = "",
    breaks: Sequence[int] = (),
) -> str:
    """Return a KVN message of GCRF states (k, 6), and their `covariances` (k, 6, 6) in `frame`.

    A new segment begins at each of the rows `breaks`.
    """
    times, lines = time.format_times(instants, 9), list(kvn.header("OEM", "2.0", comments))
    for first, end in itertools.pairwise([0, *breaks, len(times)]):
        lines += ["", "META_START", f"OBJECT_NAME = {kvn.plain(name)}", f"OBJECT_ID = {kvn.plain(object_id or name)}"]
        lines += ["CENTER_NAME = EARTH", "REF_FRAME = GCRF", "TIME_SYSTEM = UTC"]
        lines += [f"START_TIME = {times[first]}", f"STOP_TIME = {times[end - 1]}", "META_STOP", ""]
        lines += [" ".join([times[k], *map(kvn.number, states[k] / 1e3)]) for k in range(first, end)]
        if covariances is not None:
            lines += ["", "COVARIANCE_START"]
            for text, matrix in zip(times[first:end], (covariances[first:end] / 1e6).tolist(), strict=True):
                lines += [f"EPOCH = {text}", f"COV_REF_FRAME = {frame}"]
                lines += [" ".join(map(kvn.number, row[: i + 1])) for i, row in enumerate(matrix)]
            lines.append("COVARIANCE_STOP")
    return "\n".join(lines) + "\n"
