"""Tracking as a table with the columns time, tracker, object, type and value (SI). A TDM cannot hold position fixes."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from odxcorr.earth import time
from odxcorr.errors import excerpt, suggest
from odxcorr.formats.kvn import fault
from odxcorr.formats.text import parse_number
from odxcorr.formats.tracks import Track, Tracks
from odxcorr.tracking.measurements.catalogue import BY_NAME

COLUMNS = ["time", "tracker", "object", "type", "value"]


def parse_tracking_table(path: Path, text: str) -> Tracks:
    tracks: dict[tuple[str, str, str], Track] = {}
    rows = csv.reader(io.StringIO(text))
    if next(rows, None) != COLUMNS:
        raise fault(path, 1, f"expected CCSDS_TDM_VERS, or a table with the columns {', '.join(COLUMNS)}")
    for row in filter(None, rows):
        try:
            when, tracker, target, kind, value = row
            if kind not in BY_NAME:
                raise ValueError(f"there is no measurement type {excerpt(kind)}. {suggest(kind, BY_NAME)}")
            new = Track(f"{path}: line {rows.line_num}", tracker, target, BY_NAME[kind])
            track = tracks.setdefault((tracker, target, kind), new)
            track.instants.append(time.parse_time(when))
            track.values.append(parse_number(value))
        except ValueError as error:
            raise fault(path, rows.line_num, error) from None
    return Tracks(list(tracks.values()))


def format_tracking_table(tracks: Iterable[Track]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(COLUMNS)
    for track in tracks:
        for text, value in zip(time.format_times(track.instants, 9), track.values, strict=True):
            writer.writerow([text, track.observer, track.target, track.type.name, repr(value)])
    return out.getvalue()
