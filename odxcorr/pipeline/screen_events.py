"""From the objects of a screening to its dataset."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.progress import Progress
from odxcorr.conjunction.approach_search import find_approaches
from odxcorr.conjunction.miss_bound import with_both_unknown
from odxcorr.datasets.screening import SLOW, EventObjects, EventRisks, has_assumed, is_slow, screening_dataset
from odxcorr.diagnostics import Diagnostic, worst_severity
from odxcorr.errors import InputError, printable
from odxcorr.inputs.conversion import as_scalar, as_si
from odxcorr.pipeline.screen_objects import Screened
from odxcorr.pipeline.screen_source import EventNotes, Roster, Window, add_notes, listed
from odxcorr.text.phrases import format_count
from odxcorr.text.screening import format_distance

DEFAULT_RADIUS = 5.0  # m, of an object whose size nothing gives

_FARTHEST = 1e7  # m
_ALONGSIDE = 10.0  # m/s: two orbits of one object differ by less, in a low orbit up to 9 km apart
_SLOW = codes.INVALID_2D(
    f"The encounter is slower than {SLOW:g} m/s. The maximum Pc assumes a fast one, and may be no bound."
)


@dataclass(frozen=True)
class ScreeningOptions:
    max_miss: float
    hbr: float | None  # combined
    tle_sigma: Floats | None  # (3,), in RTN

    @classmethod
    def checked(cls, miss: Any, hbr: Any, tle_sigma: Any) -> "ScreeningOptions":
        """Return the options from a user's arguments."""
        max_miss = as_scalar("miss", _plain(miss), "m")
        if not 0 < max_miss <= _FARTHEST:
            raise InputError(f"miss: expected a distance above 0 and up to {_FARTHEST / 1e3:g} km, not {max_miss:g} m.")
        radius = None if hbr is None else as_scalar("hbr", _plain(hbr), "m")
        if radius is not None and not 0 < radius <= 1e5:
            raise InputError(f"hbr: expected a radius above 0 and up to 100 km, not {radius:g} m.")
        if isinstance(tle_sigma, str) and not tle_sigma.lstrip().startswith("["):
            tle_sigma = [_plain(text) for text in tle_sigma.split(",")]
        sigmas = None if tle_sigma is None else as_si("tle_sigma", tle_sigma, "m")
        if sigmas is not None and (sigmas.shape != (3,) or not np.all((sigmas > 0) & (sigmas <= 1e6))):
            raise InputError(
                "tle_sigma: expected the radial, transverse and normal sigmas, each above 0 and up to 1000 km, as in "
                '"200 m,2 km,300 m".'
            )
        return cls(max_miss, radius, sigmas)


def _plain(value: Any) -> Any:
    """Return text without a unit as the number that it is, in SI."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def find_events(
    screened: Screened, window: Window, options: ScreeningOptions, progress: Progress
) -> tuple[xr.Dataset, list[Diagnostic]]:
    """Return the screening dataset, and the diagnostics on its objects and events."""
    pairs, times, states = _approaches(screened, window, options.max_miss, progress)
    roster = screened.roster
    risks = _bare_risks(screened, pairs, times, states, options.hbr)
    assumed = np.isfinite(roster.epochs) & (options.tle_sigma is not None)
    if (roster.has_covariance | assumed)[pairs].any():
        from odxcorr.pipeline.screen_pc import with_covariances  # it loads the Pc methods, which takes a second

        states, risks = with_covariances(screened, pairs, times, states, risks, options.tle_sigma, progress)
    notes = {event: list(dict.fromkeys(found)) for event, found in risks.notes.items() if found}
    for event in np.flatnonzero(is_slow(states) & np.isnan(risks.pc[:, 0])).tolist():
        notes.setdefault(event, []).append(_SLOW)
    ages = times[:, None] - roster.epochs[pairs]
    objects = EventObjects(roster.names[pairs], roster.numbers[pairs], roster.designators[pairs], ages)
    dataset = screening_dataset(objects, window.clock.utc(times), states, risks._replace(notes=notes))
    primaries = int(screened.primary.sum())
    dataset.attrs |= {
        "start": window.clock.text(0, 3),
        "stop": window.clock.text(window.length, 3),
        "max_miss": options.max_miss,
        "primaries": primaries,
        "secondaries": len(roster) - primaries,
        "failed_element_sets": screened.failures,
        "assumed_covariance": _assumed_covariance(options.tle_sigma) if has_assumed(dataset).any() else "",
    }
    dataset.attrs["assumptions"] = "\n".join(_assumptions(dataset, options))
    return dataset, [*screened.notes, *_on_own_sets(roster, pairs, states), *_summarised(notes, objects.names)]


def _on_own_sets(roster: Roster, pairs: Ints, states: Floats) -> list[Diagnostic]:
    """Warn of objects that nothing identifies, and that may have been screened against their own element sets."""
    is_set = np.isfinite(roster.epochs)
    unidentified = ~is_set & (roster.numbers < 0) & (roster.designators == "")
    alongside = np.linalg.norm(states[:, 1, 3:] - states[:, 0, 3:], axis=1) < _ALONGSIDE
    suspects = np.unique(pairs[alongside & unidentified[pairs].any(axis=1) & is_set[pairs].any(axis=1)], axis=0)
    if not suspects.size:
        return []
    names = roster.names[suspects]
    message = (
        f"These fly together, and may each be one object: {listed([' and '.join(pair) for pair in names])}. If so, "
        "their events are false. Give the object its `catalog_number`, or in an ephemeris its OBJECT_ID."
    )
    return [codes.OBJECT_UNIDENTIFIED(printable(message), list(dict.fromkeys(names.ravel().tolist())))]


def _approaches(screened: Screened, window: Window, max_miss: float, progress: Progress) -> tuple[Ints, Floats, Floats]:
    """Return each approach's objects (m, 2), with a primary first, its time (m,) and its states (m, 2, 6)."""
    orbits = screened.orbits(window)
    found = find_approaches(
        orbits, screened.primary, 0.0, window.length, max_miss, progress=lambda _, done: progress("Searching", done)
    )
    screened.take_remarks()
    pairs = np.column_stack([found.first, found.second])
    order = np.argsort(pairs, axis=1)  # the primaries come first among the objects
    pairs, states = np.take_along_axis(pairs, order, 1), np.take_along_axis(found.states, order[..., None], 1)
    times, holds = np.broadcast_to(found.time[:, None], pairs.shape), np.ones(pairs.shape, bool)
    for source, its_own in screened.by_source(pairs):
        holds[its_own] = source.holds(screened.rows[pairs[its_own]], times[its_own])
    kept = holds.all(axis=1)
    return pairs[kept], found.time[kept], states[kept]


def _bare_risks(screened: Screened, pairs: Ints, times: Floats, states: Floats, hbr: float | None) -> EventRisks:
    """Return the risks as they are if no covariance is known."""
    count, radii, notes = len(pairs), screened.roster.radii[pairs], EventNotes()
    radius = np.nan_to_num(radii, nan=DEFAULT_RADIUS).sum(axis=1) if hbr is None else np.full(count, hbr)
    for source, its_own in screened.by_source(pairs):
        events = np.nonzero(its_own)[0]
        add_notes(notes, events, source.doubts(screened.rows[pairs[its_own]], times[events]))
    return EventRisks(
        hbr=radius,
        hbr_assumed=np.isnan(radii.sum(axis=1)) & (hbr is None),
        covariances=screened.roster.covariances[pairs],
        roots=None,
        has_cross=np.zeros(count, bool),
        pc=np.full((count, 2), np.nan),
        method=np.full((count, 2), ""),
        pc_max=with_both_unknown(np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1), radius),
        notes=notes,
    )


def _assumed_covariance(sigmas: Floats | None) -> str:
    assert sigmas is not None
    radial, transverse, normal = map(format_distance, sigmas)
    return (
        f"The covariance of each element set is assumed, with sigmas of {radial} radial, {transverse} transverse and "
        f"{normal} normal."
    )


def _assumptions(screening: xr.Dataset, options: ScreeningOptions) -> Iterator[str]:
    if screening.attrs["assumed_covariance"]:
        yield screening.attrs["assumed_covariance"]
    if screening.hbr_assumed.values.any():
        yield f"An object of unknown size is assumed to have a hard-body radius of {DEFAULT_RADIUS:g} m."
    elif options.hbr is not None and screening.sizes["event"]:
        yield f"The combined hard-body radius is {options.hbr:g} m, as given."
    if count := int((~np.isnan(screening.pc.values[:, 0]) & ~screening.has_cross.values).sum()):
        yield (
            f"For {format_count(count, 'event')} no cross terms are known, so the errors are assumed independent and "
            "the two Pc are equal."
        )


def _summarised(notes: EventNotes, names: np.ndarray) -> list[Diagnostic]:
    """Return one diagnostic for each code that the events have: the first of them, and how many more there are."""
    by_code: dict[str, dict[int, Diagnostic]] = {}
    for event in sorted(notes):
        for note in notes[event]:
            by_code.setdefault(note.code, {}).setdefault(event, note)
    summary = []
    for found in by_code.values():
        event, note = next(iter(found.items()))
        more = (
            f" This warning is on {format_count(len(found), 'event')}: see their `warnings`." if len(found) > 1 else ""
        )
        message = printable(f"Event {event}, {' and '.join(names[event])}: {note.message}{more}")
        objects = tuple(dict.fromkeys(names[list(found)].ravel().tolist()))
        summary.append(replace(note, message=message, objects=objects, severity=worst_severity(found.values())))
    return summary
