"""Trackers (stations, crosslinks and on-board receivers), and the measurements that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.state_layout import GaussMarkov
from odxcorr.tracking.custom_measurement import MeasurementModel
from odxcorr.tracking.measurements.base import Platform
from odxcorr.tracking.measurements.troposphere import Medium


@dataclass(frozen=True)
class Channel:
    """The errors of one measurement type at one tracker: white noise (one sigma), and a bias."""

    noise: float
    bias: GaussMarkov | None = None
    model: MeasurementModel | None = None  # if the type is the user's own


@dataclass(frozen=True)
class Tracker:
    """A station has a `site`; a crosslink has a `host` that transmits and receives; a receiver has neither."""

    name: str
    alias: str  # its name in tracking files
    channels: Mapping[str, Channel]  # by the name of the measurement type
    targets: Sequence[int]  # the objects that it tracks
    site: Floats | None = None  # ITRF, m
    host: int = -1  # an object's index
    enabled: bool = True
    cadence: float = 60.0  # s between simulated samples
    windows: Sequence[tuple[float, float]] | None = None  # when it tracks; None means always
    min_elevation: float = 0.0
    max_range: float = math.inf
    sunlit: bool = False  # the target must be in sunlight
    max_sun_elevation: float = math.pi / 2
    pass_gap: float = 600.0  # a longer silence ends a pass
    whole_trip: bool = False  # its files give two-way range and integrated Doppler for the whole trip
    counted: bool | None = None  # its range rate is the rate of its range; if None, only integrated Doppler is
    medium: Medium = field(default_factory=Medium)
    errors: Mapping[str, GaussMarkov] = field(default_factory=dict)  # its other states, named as in `station.ERRORS`

    @property
    def platform(self) -> Platform:
        if self.site is not None:
            return Platform.STATION
        return Platform.CROSSLINK if self.host >= 0 else Platform.RECEIVER

    def passes(self, times: Floats) -> Floats:
        """Group its measurements' `times`, of whichever objects, into passes; return each one's ends (passes, 2)."""
        ordered = np.unique(times)
        gaps = np.diff(ordered, prepend=-np.inf, append=np.inf) > self.pass_gap
        return np.column_stack([ordered[gaps[:-1]], ordered[gaps[1:]]])

    def in_window(self, times: Floats) -> Bools:
        if self.windows is None:
            return np.ones(times.shape, bool)
        inside = np.zeros(times.shape, bool)
        for first, last in self.windows:
            inside |= (first <= times) & (times <= last)
        return inside


@dataclass(frozen=True)
class Measurements:
    """Scalar measurements in SI, tagged in the clock's seconds. Trackers and objects are given by index."""

    time: Floats
    tracker: Ints
    target: Ints
    observer: Ints  # the object that transmits and receives on a crosslink, else -1
    kind: Ints  # its index in `System.types`
    value: Floats
    mode: Ints  # and the next two: as in `PackedMeasurements`
    interval: Floats
    modulus: Floats
    noise: Floats  # the sigma that came with each row; NaN where its tracker's applies

    @classmethod
    def of(cls, time: Floats, value: Floats, tracker: int, target: int, observer: int, kind: int) -> "Measurements":
        """Return a series of one type between the same two ends."""
        return cls(
            time=time,
            tracker=np.full(time.size, tracker, np.int64),
            target=np.full(time.size, target, np.int64),
            observer=np.full(time.size, observer, np.int64),
            kind=np.full(time.size, kind, np.int64),
            value=value,
            mode=np.zeros(time.size, np.int64),
            interval=np.zeros(time.size),
            modulus=np.zeros(time.size),
            noise=np.full(time.size, np.nan),
        )

    def __len__(self) -> int:
        return self.time.size

    def select(self, rows: Bools | Ints) -> "Measurements":
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})

    def in_order(self) -> "Measurements":
        """Return the measurements in the one order in which they are filtered, however they came."""
        return self.select(np.lexsort((-self.noise, self.value, self.kind, self.target, self.tracker, self.time)))

    @classmethod
    def concatenate(cls, parts: Sequence["Measurements"]) -> "Measurements":
        parts = [cls.of(np.zeros(0), np.zeros(0), 0, 0, 0, 0), *parts]  # gives the dtypes if there is no part
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))
