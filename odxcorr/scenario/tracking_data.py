"""Matching the names in tracking files with the scenario's trackers and objects."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from odxcorr import codes, limits
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.formats.measurement_series import MeasurementFile, MeasurementSeries
from odxcorr.model.system import System
from odxcorr.scenario.document import Document
from odxcorr.scenario.names import Spellings, file_name, identifier, match_name, words
from odxcorr.scenario.orbit_files import names_of
from odxcorr.tracking.measurements.base import ONE_WAY, Platform
from odxcorr.tracking.measurements.registry import types_of
from odxcorr.tracking.trackers import Measurements, Tracker


class _Participants:
    """Finds the tracker and the objects that a series of measurements names."""

    def __init__(self, document: Document, system: System) -> None:
        self.document, self.system = document, system
        self.objects = {
            file_name(name): index for index, craft in enumerate(system.objects) for name in (craft.name, craft.alias)
        }
        self.trackers = {
            file_name(name): index
            for index, tracker in enumerate(system.trackers)
            for name in (tracker.name, tracker.alias)
            if tracker.platform is not Platform.RECEIVER  # a receiver goes by the name of its object
        }
        self._spellings = Spellings([*self.objects, *self.trackers])
        self._aboard = defaultdict[tuple[int, int], list[int]](list)  # receivers and crosslinks, by host and target
        self.receivers = dict[str, Tracker]()  # by the object's name
        for index, tracker in enumerate(system.trackers):
            if tracker.platform is not Platform.STATION:
                self._aboard[tracker.host, tracker.targets[0]].append(index)
            if tracker.platform is Platform.RECEIVER:
                self.receivers[system.objects[tracker.targets[0]].name] = tracker
        self.without_velocity = set[str]()  # the objects whose unused velocities have been noted
        self.targets = [set(tracker.targets) for tracker in system.trackers]

    @cached_property
    def _identities(self) -> dict[tuple[str, ...], list[tuple[int, str]]]:
        """Each object's index with each of its names and numbers, by the words of that."""
        tables, identities = self.document.data.get("objects", {}), defaultdict(list)
        for index, craft in enumerate(self.system.objects):
            for name in map(identifier, names_of(craft.name, tables.get(craft.name, {}))):
                identities[words(file_name(name))].append((index, name))
        return dict(identities)

    def labelled(self, labels: Iterable[str]) -> list[str]:
        """Return the names of the objects that a file's labels may mean."""
        known = {identifier(label) for label in labels}
        alike = (entry for label in known for entry in self._identities.get(words(label), ()))
        return [self.system.objects[k].name for k in sorted({k for k, name in alike if match_name(name, known)})]

    def spelling(self, series: MeasurementSeries, name: str) -> str:
        """Return the key of a participant in `objects` or `trackers`."""
        if (spelling := self._spellings.match(name)) is None:
            aliases = [craft.alias for craft in self.system.objects] + [t.alias for t in self.system.trackers]
            raise InputError(
                f"{series.place}: the scenario has no station or object {excerpt(name)}. {suggest(name, aliases)} "
                "Add it, or give an existing one this `alias`."
            )
        return spelling

    def find(self, series: MeasurementSeries) -> tuple[int, int, int]:
        """Return the indices of the tracker, the target and the observing object (or -1)."""
        first, second = self.spelling(series, series.observer), self.spelling(series, series.target)
        if second in self.trackers:
            first, second = second, first
        if second not in self.objects:
            raise InputError(f"{series.place}: neither {excerpt(first)} nor {excerpt(second)} is an object.")
        target = self.objects[second]
        if first not in self.trackers:
            return self._between_objects(series, self.objects[first], target)
        tracker = self.system.trackers[self.trackers[first]]
        if tracker.platform is Platform.CROSSLINK and target not in (tracker.host, *tracker.targets):
            raise InputError(
                f"{series.place}: {excerpt(series.target)} is not an end of the crosslink {excerpt(tracker.name)}."
            )
        observer = tracker.targets[0] if target == tracker.host else tracker.host
        return self.trackers[first], target, observer

    def _between_objects(self, series: MeasurementSeries, observer: int, target: int) -> tuple[int, int, int]:
        """Find the receiver or the crosslink of a series that names only objects."""
        if observer == target and series.type in (*types_of(Platform.RECEIVER), *self.system.custom_types):
            observer = -1
            ends = [(observer, target)]
            description = f"`gnss` for {excerpt(series.target)}"
        else:
            ends = [(observer, target), (target, observer)]
            description = f"crosslink between {excerpt(series.observer)} and {excerpt(series.target)}"
        trackers = self.system.trackers
        candidates = [index for pair in ends for index in self._aboard.get(pair, ())]
        if not candidates:
            raise InputError(f"{series.place}: the scenario has no {description}.")
        with_type = [index for index in candidates if series.type.name in trackers[index].channels]
        return (with_type or candidates)[0], target, observer


def _owner(series: MeasurementSeries, participants: _Participants) -> str | None:
    """Return the object whose fixes a file of states holds; or None, if it is one of many and not the scenario's."""
    owners = participants.labelled(series.labels)
    if not owners and series.among_others:
        return None
    if len(choices := owners or list(participants.receivers)) == 1:
        return choices[0]
    if not choices:
        raise InputError(f"{series.place}: these are fixes, and no object of the scenario has a `gnss`.")
    if series.target:
        advice = f"Give one of them the `alias` {excerpt(series.target)}"
    else:
        advice = "Name the file after the object, or give a table a column `object`"
    raise InputError(f"{series.place}: these fixes could be those of {' or '.join(choices[:10])}. {advice}.")


def _assigned(
    content: MeasurementFile, participants: _Participants, warnings: list[Diagnostic]
) -> list[MeasurementSeries]:
    """Give the fixes from a file of states to the scenario's objects. Velocities need `gnss.velocity`."""
    assigned = list[MeasurementSeries]()
    strangers = list[str]()
    for series in content.tracks:
        is_nameless_fix = not series.observer and not series.target and series.type in types_of(Platform.RECEIVER)
        if not series.labels and not is_nameless_fix:
            assigned.append(series)
        elif (owner := _owner(series, participants)) is None:
            strangers.append(excerpt(series.target))
        elif series.type.unit == "m" or _measures(participants.receivers.get(owner), series.type.name):
            assigned.append(replace(series, observer=owner, target=owner))
        else:
            message = f"The velocities of {owner} in its fixes are not used, since it has no `gnss.velocity`."
            if owner not in participants.without_velocity:
                participants.without_velocity.add(owner)
                warnings.append(codes.EPHEMERIS_AS_TRACKING(message, [owner]))
    if strangers := list(dict.fromkeys(strangers)):
        place, listed = content.tracks[0].place, ", ".join(strangers[:6]) + (", ..." if len(strangers) > 6 else "")
        if not assigned:
            raise InputError(f"{place}: none of its objects is in the scenario: {listed}. Give one such an `alias`.")
        message = f"{place}: {len(strangers)} of its objects are not in the scenario, and are not used: {listed}."
        warnings.append(codes.EPHEMERIS_AS_TRACKING(message))
    return assigned


def _measures(receiver: Tracker | None, type_name: str) -> bool:
    return receiver is not None and type_name in receiver.channels


def load_measurements(
    document: Document,
    contents: Iterable[MeasurementFile],
    system: System,
    stop: float,
    warnings: list[Diagnostic],
    now: float | None = None,
) -> Measurements:
    """Return the measurements that the scenario selects. What it cannot use is counted in `warnings`.

    For a filter that goes on, the limit on the arc counts from its time `now`, and there may be nothing to use.
    """
    participants = _Participants(document, system)
    parts: list[Measurements] = []
    skipped = Counter[str]()
    has_files, count = False, 0
    for content in contents:
        has_files = True
        skipped.update(content.skipped)
        warnings += dict.fromkeys(content.notes)
        for series in _assigned(content, participants, warnings):
            if (part := _select(series, participants, stop, skipped, now)) is not None:
                parts.append(part)
                count += len(part)
        if count > limits.FLEET_MEASUREMENTS:
            raise document.error("tracking.files", f"more than the limit of {limits.FLEET_MEASUREMENTS} measurements")
    measurements = _without_repeats(Measurements.concatenate(parts).in_order(), skipped, warnings)
    notes = [f"{count} {reason}" for reason, count in skipped.items() if count]
    if has_files and now is None and not len(measurements):
        raise document.error(
            "tracking.files",
            "no range, range rate, angle or position is left to use" + "".join(f"; skipped {note}" for note in notes),
        )
    if notes:
        warnings.append(codes.MEASUREMENTS_SKIPPED(f"Skipped measurements: {'; '.join(notes)}."))
    return measurements


def _select(
    series: MeasurementSeries, participants: _Participants, stop: float, skipped: Counter[str], now: float | None
) -> Measurements | None:
    """Return the part of a series that its tracker's schedule selects. Count in `skipped` what cannot be used."""
    series.check()
    system = participants.system
    index, target, observer = participants.find(series)
    tracker = system.trackers[index]
    times = system.clock.seconds(series.instants)
    is_tracked = tracker.enabled and (tracker.platform is Platform.CROSSLINK or target in participants.targets[index])
    selected = is_tracked & tracker.in_window(times) & (times <= stop)
    if now is not None and tracker.enabled and not is_tracked:
        skipped[f"of {system.objects[target].name} from {tracker.name}, whose `objects` lack it"] += times.size
    if series.type.name not in tracker.channels:
        skipped[f"of {series.type.name} from {tracker.name}, which has no such key"] += int(selected.sum())
        return None
    tracker_transmits = participants.spelling(series, series.target) in participants.trackers
    if series.mode & ONE_WAY and tracker.platform is Platform.STATION and tracker_transmits:
        skipped["that are one-way from the ground"] += int(selected.sum())
        return None
    skipped["from before `start`"] += int(np.sum(selected & (times < 0)))
    if times[selected].max(initial=0) > (now or 0.0) + limits.ARC_DAYS * DAY:
        origin = "the filter's time" if now else "`start`"
        raise InputError(f"{series.place}: the data go on for more than {limits.ARC_DAYS} days after {origin}.")
    values, modulus = series.resolved(tracker.whole_trip)
    part = Measurements.of(times, np.array(values), index, target, observer, system.kinds[series.type.name])
    part.mode[:] = series.mode
    part.interval[:] = series.interval
    part.modulus[:] = modulus
    part.noise[:] = series.row_noise()
    return part.select(selected & (times >= 0))


def _without_repeats(measurements: Measurements, skipped: Counter[str], warnings: list[Diagnostic]) -> Measurements:
    """Drop the exact repeats among sorted measurements, and warn of those that differ only in their value."""
    labels = np.array([measurements.time, measurements.tracker, measurements.target, measurements.kind])
    same_labels = ~np.diff(labels, axis=1, prepend=np.nan).any(axis=0)  # as the measurement before
    same_value = np.diff(measurements.value, prepend=np.nan) == 0
    repeats = same_labels & same_value
    same_noise = np.diff(np.nan_to_num(measurements.noise), prepend=np.nan) == 0
    skipped["that repeat another exactly"] += int(np.sum(repeats & same_noise))
    skipped["that repeat another but for their noise, of which the largest is kept"] += int(
        np.sum(repeats & ~same_noise)
    )
    if conflicts := int(np.sum(same_labels & ~same_value)):
        warnings.append(
            codes.MEASUREMENTS_CONFLICT(
                f"{conflicts} measurements have the time, tracker, object and type of another, but another value. "
                "Both are used: if they are the same data twice, the covariance is too small."
            )
        )
    return measurements.select(~repeats)
