"""Tracking Data Messages (CCSDS 503.0). Two-way RANGE and DOPPLER are half the round trip."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from odxcorr.earth import time
from odxcorr.errors import excerpt
from odxcorr.formats import kvn
from odxcorr.formats.kvn import Entry, fault
from odxcorr.formats.text import parse_number
from odxcorr.formats.tracks import Track, Tracks
from odxcorr.tracking.measurements.catalogue import GROUND

_TO_SI = {"m": 1e3, "m/s": 1e3, "rad": math.pi / 180}
_NEXT = {"META_START": "META_STOP", "META_STOP": "DATA_START", "DATA_START": "DATA_STOP", "DATA_STOP": "META_START"}
_ONLY = {"TIMETAG_REF": "RECEIVE", "RANGE_UNITS": "KM", "MODE": "SEQUENTIAL"}


def _segments(path: Path, text: str) -> Iterator[tuple[int, dict[str, Entry], list[Entry]]]:
    expected, start, last = "META_START", 0, 1
    meta: dict[str, Entry] = {}
    data: list[Entry] = []
    for entry in kvn.entries(text):
        last = entry.line
        if entry.key == expected:
            if expected == "META_START":
                start, meta, data = entry.line, {}, []
            elif expected == "DATA_STOP":
                yield start, meta, data
            expected = _NEXT[expected]
        elif entry.key in _NEXT or not entry.key:
            raise fault(
                path, entry.line, f"expected KEY = value or {expected}, not {excerpt(entry.key or entry.value)}"
            )
        elif entry.key != "COMMENT" and expected == "META_STOP":
            meta[entry.key] = entry
        elif entry.key != "COMMENT" and expected == "DATA_STOP":
            data.append(entry)
    if expected != "META_START" or not start:
        raise fault(path, last, f"the file ends before {expected}")


def parse_tdm(path: Path, text: str) -> Tracks:
    found = Tracks()
    for start, meta, data in _segments(path, text):
        for key in ("TIME_SYSTEM", "PARTICIPANT_1", "PARTICIPANT_2"):
            if key not in meta:
                raise fault(path, start, f"this segment has no {key}")
        for key, entry in meta.items():
            if entry.value.upper() != _ONLY.get(key, entry.value.upper()):
                raise fault(path, entry.line, f"{key} must be {_ONLY[key]}")
        scale, angles = meta["TIME_SYSTEM"].value.upper(), meta.get("ANGLE_TYPE", Entry(0, "", "")).value.upper()
        if scale not in time.SCALES:
            raise fault(path, meta["TIME_SYSTEM"].line, f"TIME_SYSTEM must be one of {', '.join(time.SCALES)}")
        ends = f"{path}: line {meta['PARTICIPANT_1'].line}", meta["PARTICIPANT_1"].value, meta["PARTICIPANT_2"].value
        tracks = {kind.tdm_keyword: Track(*ends, kind) for kind in GROUND if kind.angle_type in ("", angles)}
        for entry in data:
            try:
                if len(words := entry.value.split()) != 2:
                    raise ValueError(f"expected a time and one value, not {excerpt(entry.value)}")
                instant, value = time.parse_time(words[0], scale), parse_number(words[1])
            except ValueError as error:
                raise fault(path, entry.line, f"{entry.key}: {error}") from None
            if track := tracks.get(entry.key):
                track.instants.append(instant)
                track.values.append(value * _TO_SI[track.type.unit])
            else:
                found.skipped[entry.key] += 1
        found.tracks += [track for track in tracks.values() if track.values]
    return found


def format_tdm(tracks: Iterable[Track]) -> str:
    """Return a KVN message with one segment for each track, in digits enough to read back the same numbers."""
    lines = kvn.header("TDM", "2.0", ["RANGE and DOPPLER_INSTANTANEOUS are half the round trip."])
    for track in tracks:
        lines += ["", "META_START", "TIME_SYSTEM = UTC", f"PARTICIPANT_1 = {kvn.plain(track.observer)}"]
        lines += [f"PARTICIPANT_2 = {kvn.plain(track.target)}", "MODE = SEQUENTIAL"]
        lines += ["PATH = 2,1" if track.type.angle_type else "PATH = 1,2,1", "TIMETAG_REF = RECEIVE"]
        lines += [f"ANGLE_TYPE = {track.type.angle_type}" if track.type.angle_type else "RANGE_UNITS = km"]
        lines += ["REFERENCE_FRAME = GCRF"] * (track.type.angle_type == "RADEC") + ["META_STOP", "DATA_START"]
        for text, value in zip(time.format_times(track.instants, 9), track.values, strict=True):
            lines.append(f"{track.type.tdm_keyword} = {text} {value / _TO_SI[track.type.unit]!r}")
        lines.append("DATA_STOP")
    return "\n".join(lines) + "\n"
