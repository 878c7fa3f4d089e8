"""Tracking as files hold it: by name, before it is matched with a scenario."""

import math
from collections import Counter
from dataclasses import dataclass, field

from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.time import format_time
from odxcorr.errors import InputError, excerpt
from odxcorr.inputs.units import LARGEST
from odxcorr.tracking.measurements.base import MeasurementType
from odxcorr.tracking.measurements.registry import TYPES

LONGEST_INTERVAL = 3600.0  # s, of integrated Doppler
_POLE = math.radians(90.25)  # noise can carry an angle a little past the pole
_LATITUDES = [listed for listed in TYPES if listed.unit == "rad" and not listed.wraps]


def check_value(measurement_type: MeasurementType, value: float) -> None:
    """Raise a `ValueError` for an elevation or a declination (rad) that no direction has."""
    if abs(value) > _POLE and measurement_type in _LATITUDES:
        raise ValueError(
            f"the {measurement_type.name} is {math.degrees(value):.6g} deg, but must lie between -90 and 90 deg"
        )


def check_noise(sigma: float, written: object) -> None:
    """Raise a `ValueError` for a row's noise that no sigma can be. `written` is how the row gives it."""
    if not 0 < sigma < LARGEST:
        raise ValueError(
            f"the noise must be finite and greater than zero, not {excerpt(written)}. Leave it empty for the tracker's"
        )


@dataclass
class MeasurementSeries:
    """Measurements of one type between two named participants, in SI and tagged with instants."""

    place: str  # the file and line, for messages
    observer: str  # the receiver; for an on-board fix, the object itself
    target: str
    type: MeasurementType
    mode: int = 0  # and the next two: as in `PackedMeasurements`
    interval: float = 0.0
    modulus: float = 0.0
    by_convention: bool = False  # the parties must agree on whether this is half the round trip or the whole
    delay: float = 0.0  # m of the one-way or half-trip range that the signal spent in electronics
    instants: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    noise: list[float] = field(default_factory=list)  # each value's sigma, or NaN; empty if the format has none
    labels: tuple[str, ...] = ()  # of fixes from a file of states: all the names and numbers that it gives the object
    among_others: bool = False  # that file holds other objects too

    def row_noise(self) -> list[float]:
        """Return each value's own sigma, with NaN where the tracker's applies."""
        return self.noise or [math.nan] * len(self.values)

    def check(self) -> None:
        """Refuse an impossible value. A reader that knows each value's line calls `check_value` itself."""
        if not self.values:
            return
        largest = max(self.values, key=abs)
        try:
            check_value(self.type, largest)
        except ValueError as error:
            when = format_time(self.instants[self.values.index(largest)])
            raise InputError(f"{self.place}: at {when}, {error}.") from None

    def resolved(self, whole_trip: bool) -> tuple[list[float], float]:
        """Return the values and the modulus as the filter takes them: for half the trip, without the delay."""
        share = 0.5 if whole_trip and self.by_convention else 1.0
        return [value * share - self.delay for value in self.values], self.modulus * share


@dataclass
class MeasurementFile:
    """All that one tracking file holds."""

    tracks: list[MeasurementSeries] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # data that cannot be used, by the reason
    notes: list[Diagnostic] = field(default_factory=list)
