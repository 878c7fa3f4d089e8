"""Ephemeris files in a screening. Each object follows its file as given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints, triangular
from odxcorr.conjunction.covariance_repair import joint_roots
from odxcorr.conjunction.encounter import Encounters
from odxcorr.datasets.screening import NONE
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.time import Clock
from odxcorr.errors import InputError
from odxcorr.formats.object_names import identity
from odxcorr.formats.oem import Segment
from odxcorr.formats.velocities import with_velocities
from odxcorr.pipeline.ephemeris_approaches import describe_span, states_at
from odxcorr.pipeline.ephemeris_cross import CrossHistory
from odxcorr.pipeline.given_ephemeris import EDGE_REACH, GivenEphemeris
from odxcorr.pipeline.screen_source import CROSS_FILE, SAME_ORBIT, EventNotes, Roster, Source, Window, listed

_NAMED_ONE_BY_ONE = 5


@dataclass
class _Object:
    """One object's segments, from one file or several."""

    path: Path
    segments: list[Segment]
    ephemeris: GivenEphemeris

    @classmethod
    def of(cls, path: Path, segments: list[Segment]) -> "_Object":
        name = segments[0].meta.name("OBJECT_NAME", "") or segments[0].meta.name("OBJECT_ID", "") or path.stem
        return cls(path, segments, GivenEphemeris(segments, str(path), name, EDGE_REACH))

    @property
    def key(self) -> str:
        number, _, designator = self.ephemeris.identifiers
        return number.lstrip("0") or designator or self.ephemeris.name.upper()

    def continues(self, other: "_Object") -> bool:
        """Tell whether another with the same key is this object. A name, or a number such as 99999, may be reused."""
        pair = self.ephemeris, other.ephemeris
        if pair[0].name == pair[1].name and any(pair[0].identifiers):
            return True
        first, last = max(each.span[0] for each in pair), min(each.span[1] for each in pair)
        if first > last:
            return True
        states = states_at(pair, first)
        return not np.linalg.norm(states[1, :3] - states[0, :3]) > SAME_ORBIT


def _objects_in(files: Sequence[tuple[Path, list[Segment]]]) -> tuple[list[_Object], list[str]]:
    """Return the objects, and the names of those that are in several files, of which the later to start holds."""
    by_key: dict[str, list[list[_Object]]] = {}
    for path, content in files:
        by_identity: dict[tuple[str, ...], list[Segment]] = {}
        for segment in content:
            by_identity.setdefault(identity(segment), []).append(segment)
        for segments in by_identity.values():
            part = _Object.of(path, with_velocities(segments))
            namesakes = by_key.setdefault(part.key, [])
            if same := next((parts for parts in namesakes if parts[-1].continues(part)), None):
                same.append(part)
            else:
                namesakes.append([part])
    objects, repeated = [], []
    for parts in (parts for namesakes in by_key.values() for parts in namesakes):
        if len(parts) > 1:
            parts.sort(key=lambda part: part.ephemeris.span[0])
            parts.append(_Object.of(parts[-1].path, [segment for part in parts for segment in part.segments]))
            repeated.append(parts[-1].ephemeris.name)
        objects.append(parts[-1])
    return objects, repeated


@dataclass(frozen=True)
class _GivenOrbits:
    """Ephemerides as the search's `Orbits`."""

    ephemerides: Sequence[GivenEphemeris]
    clock: Clock

    def __len__(self) -> int:
        return len(self.ephemerides)

    def sample(self, objects: Ints, times: Floats) -> Floats:
        instants = self.clock.instants(times)
        return np.reshape([self.ephemerides[k].states(instants) for k in objects], (len(objects), len(times), 6))

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        states = np.empty((len(objects), 6))
        for k in np.unique(objects):
            states[objects == k] = self.ephemerides[k].states(self.clock.instants(times[objects == k]))
        return states


class EphemerisSource(Source):
    """The objects of ephemeris files. Two from one folder get their cross terms from its cross_covariance.csv."""

    def __init__(self, files: Sequence[tuple[Path, list[Segment]]], window: Window) -> None:
        objects, repeated = _objects_in(files)
        self._window, self._paths = window, [each.path for each in objects]
        self._given = [each.ephemeris for each in objects]
        self._stretches = [window.clock.seconds(each.stretches) for each in self._given]
        covered = [np.diff(np.clip(stretches, 0, window.length)).sum() for stretches in self._stretches]
        self._shares = np.array(covered) / window.length
        covariances = ["ephemeris" if each.has_covariance else NONE for each in self._given]
        super().__init__(
            Roster.of([each.name for each in self._given], [each.identifiers for each in self._given], covariances)
        )
        if repeated:
            text = f"Several files describe {listed(repeated)}. Where they overlap, the one that starts later holds."
            self.notes.append(codes.OBJECT_REPEATED(text))

    def unusable(self, rows: Ints, are_primaries: bool) -> tuple[Bools, list[Diagnostic]]:
        absent = self._shares[rows] == 0
        return absent, self._on_coverage(rows[absent])

    def orbits(self, rows: Ints) -> _GivenOrbits:
        return _GivenOrbits([self._given[row] for row in rows], self._window.clock)

    def remarks(self, rows: Ints, primary: Bools) -> list[Diagnostic]:
        on_files = [note for row in rows for note in self._given[row].notes]
        return [*self._on_coverage(rows[self._shares[rows] < 1 - 1e-12]), *on_files]

    def _on_coverage(self, rows: Ints) -> list[Diagnostic]:
        notes = []
        for row in rows[:_NAMED_ONE_BY_ONE]:
            given, share = self._given[row], self._shares[row]
            extent = f"screened for only {np.floor(1e3 * share) / 10:g}% of the window" if share else "not screened"
            gaps = ", with gaps" if len(self._stretches[row]) > 1 else ""
            notes.append(codes.EPHEMERIS_GAP(f"{given.name} is {extent}: {describe_span(given)}{gaps}.", [given.name]))
        if names := [self._given[row].name for row in rows[_NAMED_ONE_BY_ONE:]]:
            notes.append(codes.EPHEMERIS_GAP(f"The same goes for {listed(names)}.", names))
        return notes

    def doubts(self, rows: Ints, times: Floats) -> EventNotes:
        instants = self._window.clock.instants(times).tolist()
        return {k: notes for k, row in enumerate(rows) if (notes := self._given[row].diagnostics(instants[k]))}

    def predict(self, rows: Ints, times: Floats) -> tuple[Floats, Floats, EventNotes]:
        states, roots, notes = np.empty((rows.size, 6)), np.full((rows.size, 6, 6), np.nan), EventNotes()
        for k, instant in enumerate(self._window.clock.instants(times).tolist()):
            given, joint = self._given[rows[k]], np.zeros((1, 12, 12))
            states[k], joint[0, :6, :6] = given.states(instant)[0], given.covariance(instant)[0]
            try:
                (root,), repairs = joint_roots(joint)
                roots[k], notes[k] = triangular(root[:6]), repairs.get(0, [])
            except InputError as error:
                cause = str(error).replace(" of object 1", "")
                notes[k] = [codes.COVARIANCE_MISSING(f"{cause} It counts as unknown.", [given.name])]
            notes[k] = [note.prefixed(f"{given.where}: ") for note in notes[k]]
        return states, roots, notes

    def joint(self, pairs: Ints, times: Floats) -> tuple[Bools, Encounters | None, EventNotes]:
        known, notes, states, roots = np.zeros(len(pairs), bool), EventNotes(), [], []
        histories: dict[tuple[int, int], CrossHistory] = {}
        for k, instant in enumerate(self._window.clock.instants(times).tolist()):
            first, second = pairs[k].tolist()
            file, pair = self._paths[first].with_name(CROSS_FILE), [self._given[first], self._given[second]]
            if self._paths[second].parent != file.parent or not file.is_file():
                continue
            try:
                if (first, second) not in histories:
                    histories[first, second] = CrossHistory(file, pair)
                covariance, doubts = histories[first, second].covariance(instant)
                (root,), repairs = joint_roots(covariance[None])
            except InputError as error:
                cause = str(error).partition(" Without --cross")[0]
                notes[k] = [codes.CROSS_TERMS_DROPPED(f"The cross terms are left out: {cause}")]
            else:
                known[k], notes[k] = True, doubts + repairs.get(0, [])
                states.append(states_at(pair, instant))
                roots.append(root)
        unset = np.full(len(states), np.nan)
        return known, Encounters(np.array(states), np.array(roots), unset, unset) if states else None, notes
