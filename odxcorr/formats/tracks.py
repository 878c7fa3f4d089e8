"""Tracking as files hold it: by name, before it is matched with a scenario."""

from collections import Counter
from dataclasses import dataclass, field

from odxcorr.tracking.measurements.base import MeasurementType


@dataclass
class Track:
    """Measurements of one type between two named participants, in SI and tagged with instants."""

    place: str  # the file and line, for messages
    observer: str  # for an on-board fix, the object itself
    target: str
    type: MeasurementType
    instants: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


@dataclass
class Tracks:
    tracks: list[Track] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # data of other types, by keyword
