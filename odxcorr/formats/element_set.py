"""Mean elements for SGP4, from a TLE or an OMM, and the states that they give."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Ints
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.orbits import sgp4_states
from odxcorr.earth import time
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError
from odxcorr.formats.fields import Fields
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import check_count

STALE_DAYS = 14
_STEP = 60 * time.SECOND


def staleness(name: str, age_days: float) -> list[Diagnostic]:
    """Return a warning if elements are used far from their own epoch."""
    if abs(age_days) <= STALE_DAYS:
        return []
    message = f"The TLE of {name} is used {abs(age_days):.0f} days from its own epoch; it may be far off."
    return [codes.TLE_STALE(message, [name])]


class ElementSet(ABC):
    """One element set. Its numbers are checked only when it is used, so that a catalogue may hold faulty ones."""

    @property
    @abstractmethod
    def meta(self) -> Fields:
        """An OEM's keys for its names and its frame."""

    @property
    @abstractmethod
    def place(self) -> str:
        """The file, and the line or record."""

    @abstractmethod
    def labels(self) -> tuple[str, str, str]:
        """Return the name, the international designator and the catalogue number. Any may be empty."""

    @abstractmethod
    def epoch(self) -> int: ...

    @abstractmethod
    def satellite(self) -> Any:
        """Return the sgp4 package's `Satrec`, or raise an `InputError`."""

    @property
    def has_covariance(self) -> bool:
        return False

    def covariances(self) -> list[Covariance]:
        return []

    def notes(self) -> list[Diagnostic]:
        return []

    def at(self, instants: Ints) -> Segment:
        """Return SGP4's states, in TEME."""
        satellite = self.satellite()
        try:
            states = sgp4_states(satellite, instants)
        except ValueError as error:
            raise InputError(f"{self.place}: {error}.") from None
        return Segment(self.meta, instants.tolist(), list(states), notes=self.notes())

    def age_days(self, instant: int) -> float:
        return (instant - self.epoch()) / time.SECOND / DAY


def sample(path: Path, element_sets: Sequence[ElementSet], span: tuple[int, int] | None) -> list[Segment]:
    """Return one object's states over a span of instants, each minute, from the set whose epoch is nearest.

    Of sets with the same epoch, the last in the file holds. The segments have no covariance.
    """
    if span is None:
        raise InputError(
            f"{path}: this holds mean elements (a TLE or an OMM), which have no span of their own, and nothing else "
            "gives one here. Give an ephemeris instead, or use it as a scenario's `orbit.file`."
        )
    check_count(path, (span[1] - span[0]) // _STEP)
    by_epoch = {elements.epoch(): elements for elements in element_sets}
    epochs = sorted(by_epoch)
    edges = [span[0], *((earlier + later) // 2 for earlier, later in itertools.pairwise(epochs)), span[1]]
    segments = []
    for epoch, (start, stop) in zip(epochs, itertools.pairwise(edges), strict=True):
        first, last, elements = max(start, span[0]), min(stop, span[1]), by_epoch[epoch]
        if first < last or (first == last and span[0] == span[1]):
            offsets = np.linspace(0, last - first, math.ceil((last - first) / _STEP) + 1).round().astype(np.int64)
            segment = elements.at(np.append(first + offsets[:-1], last))
            name = elements.meta.name("OBJECT_NAME", "") or elements.meta.text("NORAD_CAT_ID", path.name)
            segment.notes += staleness(name, max(elements.age_days(first), elements.age_days(last), key=abs))
            segments.append(segment)
    return segments
