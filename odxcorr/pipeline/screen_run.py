"""A run's objects in a screening: the prediction from all its data, with the joint covariance."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.conjunction.approach_search import Orbits, SampledOrbits
from odxcorr.conjunction.encounter import Encounters
from odxcorr.datasets.diagnostics import of_dataset, of_encounters
from odxcorr.datasets.screening import NONE
from odxcorr.diagnostics import FATAL, WARNING, Diagnostic, messages
from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError
from odxcorr.pipeline.ephemeris_approaches import describe_span
from odxcorr.pipeline.given_objects import GivenObject
from odxcorr.pipeline.result import Result
from odxcorr.pipeline.result_orbits import ResultOrbits
from odxcorr.pipeline.screen_source import EventNotes, Roster, Source, Window, listed

_GRACE = 60.0  # s before the last data, in which a covariance is as good as at that time
_BEFORE_DATA = codes.TCA_BEFORE_DATA("The approach comes before the run's last data; its covariance is too large.")
_OF_ESTIMATES = (codes.PRIORS_ONLY.name, codes.NO_MEASUREMENTS.name)


class RunSource(Source):
    """The objects of a `Result`, by either engine. `where` names it in messages."""

    def __init__(self, result: Result, where: str, window: Window) -> None:
        try:
            self._run = run = ResultOrbits(result, window.clock, 0.0, window.length)
        except InputError as error:
            raise InputError(f"{where}: it cannot be screened {window}: {error}") from None
        self._length, conjunction = window.length, result.conjunction
        self._given = {orbit.index: GivenObject(orbit, window.clock) for orbit in run.given}
        findings = _findings(result)
        fatal = [note for note in findings if note.severity == FATAL]
        distrusted = [name for name in run.names if any(name in note.objects or not note.objects for note in fatal)]
        covariances = [NONE if name in distrusted else "run" for name in run.names]
        super().__init__(replace(Roster.of(run.names, run.identifiers, covariances), radii=run.radii))
        self.attrs = {k: conjunction.attrs[k] for k in ("inputs_id", "scenario", "threshold") if k in conjunction.attrs}
        self.notes += [note.prefixed(f"{where}: ") for note in findings]
        if distrusted:
            text = f"{where}: the covariance of {listed(distrusted)} is not used, and the orbit may be far off."
            self.notes.append(codes.COVARIANCE_MISSING(text, distrusted))
        if np.isfinite(spans := conjunction.span.values).sum() > 1:
            self.notes.append(
                codes.SPAN_CHOSEN(
                    f"{where}: it has {spans.size} spans, the shortest of {format_duration(spans.min())}. The "
                    f"screening predicts from all its data, which end at {window.clock.text(run.data_end)}."
                )
            )

    def holds(self, rows: Ints, times: Floats) -> Bools:
        holds = np.ones(rows.size, bool)
        for row, given in self._given.items():
            holds[rows == row] = given.covers(times[rows == row])
        return holds

    def remarks(self, rows: Ints, primary: Bools) -> list[Diagnostic]:
        return [
            codes.EPHEMERIS_GAP(
                f"{given.name} is screened for only part of the window: {describe_span(given.ephemeris)}.", [given.name]
            )
            for row, given in self._given.items()
            if row in rows and not given.covers_all(0.0, self._length)
        ]

    @cached_property
    def _means(self) -> SampledOrbits:
        return self._run.orbits()

    def orbits(self, rows: Ints) -> Orbits:
        return SampledOrbits(self._means.times, self._means.states[:, rows])

    def doubts(self, rows: Ints, times: Floats) -> EventNotes:
        return {k: [_BEFORE_DATA] for k in np.flatnonzero(times < self._run.data_end - _GRACE).tolist()}

    def predict(self, rows: Ints, times: Floats) -> tuple[Floats, Floats, EventNotes]:
        return *self._run.own(rows, times), {}

    def joint(self, pairs: Ints, times: Floats) -> tuple[Bools, Encounters | None, EventNotes]:
        return np.ones(len(pairs), bool), self._run.encounters(pairs, times), {}


def _findings(result: Result) -> list[Diagnostic]:
    """Return the run's diagnostics that bear on its orbits: not those on its own encounters' Pc, nor mere notes."""
    conjunction = result.conjunction
    on_pc = [note for note in of_encounters(conjunction) if note.severity != FATAL and note.code not in _OF_ESTIMATES]
    left_out, shortest = set(messages(on_pc)), min(conjunction.span.values.tolist(), default=None)
    return [
        note
        for note in of_dataset(conjunction)
        if note.severity in (WARNING, FATAL)
        and note.message not in left_out
        and note.span_s in (None, shortest)
        and note.code != codes.WINDOW_EMPTY.name
    ]
