"""Element sets in a screening: one for each object, and those that fail or are stale counted."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.conjunction.approach_search import Orbits
from odxcorr.datasets.screening import NONE
from odxcorr.diagnostics import NOTE, Diagnostic
from odxcorr.earth.constants import DAY
from odxcorr.formats.element_orbits import ElementOrbits, one_for_each_object
from odxcorr.formats.element_set import STALE_DAYS, ElementSet, staleness
from odxcorr.pipeline.screen_orbits import JoinedOrbits
from odxcorr.pipeline.screen_source import EventNotes, Roster, Source, Window, listed
from odxcorr.text.phrases import format_count
from odxcorr.text.screening import object_label


class ElementSource(Source):
    """The objects of TLE and OMM files. Each follows its set whose epoch is nearest to the middle of the window."""

    def __init__(self, element_sets: Sequence[ElementSet], window: Window) -> None:
        chosen = one_for_each_object(element_sets, int(window.clock.instants(window.length / 2)))
        self._window = window
        self._orbits = orbits = ElementOrbits(chosen, window.clock, 0.0, window.length)
        names, designators, count = np.array(orbits.names, str), np.array(orbits.designators, str), len(orbits)
        numbers = np.where(orbits.numbers > 0, orbits.numbers, -1)
        super().__init__(
            Roster(names, numbers, designators, -DAY * orbits.ages, np.full(count, np.nan), np.full(count, NONE))
        )
        if spare := len(element_sets) - count:
            self.notes.append(
                codes.OBJECT_REPEATED(
                    "Some objects have several element sets. Each follows the one whose epoch is nearest to the "
                    f"middle of the window, which leaves {format_count(spare, 'set')} unused."
                )
            )

    def orbits(self, rows: Ints) -> Orbits:
        return JoinedOrbits([self._orbits], np.zeros(rows.size, np.int64), rows, self._window.length)

    def unusable(self, rows: Ints, are_primaries: bool) -> tuple[Bools, list[Diagnostic]]:
        absent = ~self._orbits.has_states[rows]
        return absent, self._on_failures(rows[absent], are_primaries, "Not screened, since SGP4 gives no orbit")

    def failures(self, rows: Ints) -> int:
        return int(self._fails(rows).sum())

    def _fails(self, rows: Ints) -> Bools:
        return np.isin(rows, list(self._orbits.failures))

    def remarks(self, rows: Ints, primary: Bools) -> list[Diagnostic]:
        epochs, notes = self.roster.epochs[rows], []
        stale = np.maximum(np.abs(epochs), np.abs(self._window.length - epochs)) > STALE_DAYS * DAY
        for are_primaries in (True, False):
            side = primary == are_primaries
            failing = rows[side & self._fails(rows)]
            notes += self._on_failures(failing, are_primaries, "Screened only until SGP4 fails")
            if (old := rows[side & stale]).size:
                text = f"Used over {STALE_DAYS} days from their epochs, and so perhaps far off"
                note = codes.TLE_STALE(f"{text}: {self._described(old, are_primaries)}.", self._named(old))
                # Any whole catalogue has some. One that is in an event gets a warning there.
                is_usual = not are_primaries and old.size < side.sum() / 2
                notes.append(replace(note, severity=NOTE) if is_usual else note)
            notes += self._on_contents(rows[side], are_primaries)
        return notes

    def _on_contents(self, rows: Ints, are_primaries: bool) -> list[Diagnostic]:
        """Tell of wrong checksums, in an event or not, since a wrong digit can hide one; and of unused covariances."""
        sets, notes = self._orbits.element_sets, []
        if (altered := rows[[bool(sets[row].notes()) for row in rows.tolist()]]).size:
            text = "The checksum fails, so a character may be wrong and approaches may be missed"
            where = f"{self._described(altered, are_primaries)}. The first is at {sets[altered[0]].place}"
            notes.append(codes.TLE_CHECKSUM(f"{text}: {where}.", self._named(altered)))
        if (with_own := rows[[sets[row].has_covariance for row in rows.tolist()]]).size:
            text = "The covariance in the OMM holds at its epoch only, and is not used"
            notes.append(
                codes.COVARIANCE_UNUSED(f"{text}: {self._described(with_own, are_primaries)}.", self._named(with_own))
            )
        return notes

    def doubts(self, rows: Ints, times: Floats) -> EventNotes:
        ages, notes = (times - self.roster.epochs[rows]) / DAY, EventNotes()
        on_sets = {row: self._orbits.element_sets[row].notes() for row in np.unique(rows).tolist()}
        doubtful = (np.abs(ages) > STALE_DAYS) | np.isin(rows, [row for row, found in on_sets.items() if found])
        for k in np.flatnonzero(doubtful).tolist():
            notes[k] = [*on_sets[int(rows[k])], *staleness(self.roster.names[rows[k]], ages[k])]
        return notes

    def _named(self, rows: Ints) -> list[str]:
        return self.roster.names[rows].tolist()

    def _described(self, rows: Ints, are_primaries: bool) -> str:
        labels = list(map(object_label, self._named(rows), self.roster.numbers[rows].tolist()))
        side = "primaries" if are_primaries else "catalogue"
        return f"{format_count(rows.size, 'element set')} of the {side}, {listed(labels)}"

    def _on_failures(self, rows: Ints, are_primaries: bool, outcome: str) -> list[Diagnostic]:
        if not rows.size:
            return []
        counts = Counter(self._orbits.failures[row] for row in rows.tolist())
        causes = "; ".join(f"for {count:,}, {cause}" for cause, count in counts.most_common())
        garbled = next((f" {self._orbits.errors[row]}" for row in rows.tolist() if row in self._orbits.errors), "")
        text = f"{outcome}: {self._described(rows, are_primaries)}. The causes: {causes}.{garbled}"
        return [codes.ELEMENTS_FAILED(text, self._named(rows))]
