"""What a screening needs to know of its objects, wherever their orbits come from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.conjunction.approach_search import Orbits
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.datasets.screening import NONE, Texts
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.time import Clock

if TYPE_CHECKING:
    from odxcorr.conjunction.encounter import Encounters

CROSS_FILE = "cross_covariance.csv"  # which `export` writes beside a run's ephemerides
SAME_ORBIT = 200e3  # m, within which two orbits of one name are those of one object

_LISTED = 5

EventNotes = dict[int, list[Diagnostic]]


class Window(NamedTuple):
    """The time that is screened: from zero to `length` in the seconds of `clock`."""

    clock: Clock
    length: float

    def __str__(self) -> str:
        return f"from {self.clock.text(0)} to {self.clock.text(self.length)}"


@dataclass
class Roster:
    """Who n objects are. Every array is (n,)."""

    names: Texts
    numbers: Ints  # -1 if unknown
    designators: Texts  # empty if unknown
    epochs: Floats  # of element sets, in the window's seconds; NaN for any other orbit
    radii: Floats  # m; NaN if unknown
    covariances: Texts  # where each one's comes from, in the dataset's words

    @classmethod
    def of(cls, names: Sequence[str], identifiers: Sequence[Identifiers], covariances: Sequence[str]) -> "Roster":
        """Return the roster of objects that are not element sets, and have no radius."""
        numbers = np.array([_number(each.catalog_number) for each in identifiers], np.int64)
        designators = np.array([each.international_designator for each in identifiers], str)
        epochs, radii = np.full((2, len(names)), np.nan)
        return cls(np.array(names, str), numbers, designators, epochs, radii, np.array(covariances, str))

    @classmethod
    def joined(cls, rosters: Sequence["Roster"]) -> "Roster":
        return cls(*map(np.concatenate, zip(*(vars(roster).values() for roster in rosters), strict=True)))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, rows: Ints | Bools) -> "Roster":
        return Roster(*(values[rows] for values in vars(self).values()))

    @property
    def has_covariance(self) -> Bools:
        return self.covariances != NONE


def _number(text: str) -> int:
    """Return a catalogue number. Zero is what files give an object that has none."""
    return int(text) if text.isdecimal() and len(text) < 18 and int(text) else -1


def listed(names: Sequence[str]) -> str:
    """Return the first few names, for a message."""
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def add_notes(notes: EventNotes, events: Ints, found: EventNotes) -> None:
    """Add to `notes` what was `found` of some `events`, which it counts from zero."""
    for k, more in found.items():
        notes[int(events[k])] = [*notes.get(int(events[k]), ()), *more]


class Source(ABC):
    """Objects of one kind. `rows` count along the roster, and times are the window's seconds."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.notes: list[Diagnostic] = []  # on the source as a whole
        self.attrs: dict[str, Any] = {}  # that a screening of these primaries inherits

    def failures(self, rows: Ints) -> int:
        """Count the element sets that fail, at some time or at all."""
        return 0

    def unusable(self, rows: Ints, are_primaries: bool) -> tuple[Bools, list[Diagnostic]]:
        """Tell which objects have no orbit at any time of the window, and why."""
        return np.zeros(rows.size, bool), []

    @abstractmethod
    def orbits(self, rows: Ints) -> Orbits:
        """Return these objects' orbits, in GCRF."""

    def remarks(self, rows: Ints, primary: Bools) -> list[Diagnostic]:
        """Return what to know of the objects that are screened, once the search is over."""
        return []

    def holds(self, rows: Ints, times: Floats) -> Bools:
        """Tell, element by element, where an orbit may be used. The search may have followed it somewhat further."""
        return np.ones(rows.size, bool)

    def predict(self, rows: Ints, times: Floats) -> tuple[Floats, Floats, EventNotes]:
        """Return the states (m, 6) and covariance roots (m, 6, 6) of objects that have one. An unfit root is NaN."""
        raise NotImplementedError

    def doubts(self, rows: Ints, times: Floats) -> EventNotes:
        """Return what casts doubt on the states and covariances at these times."""
        return {}

    def joint(self, pairs: Ints, times: Floats) -> "tuple[Bools, Encounters | None, EventNotes]":
        """Return which `pairs` (m, 2) of rows have known cross terms, and the encounters of those."""
        return np.zeros(len(pairs), bool), None, {}
