"""The same scenario with only some of its objects."""

import hashlib
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr.dynamics.force_model import Spacecraft
from odxcorr.dynamics.orbits import RelativeState
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.model.system import System
from odxcorr.scenario.arc import bounding_orbits, epoch_span, search_half_width, white_noise
from odxcorr.scenario.checkpoint import Checkpoint
from odxcorr.scenario.run_config import RunConfig, Whole
from odxcorr.tracking.measurements.base import Platform
from odxcorr.tracking.trackers import Measurements, Tracker


def subset(config: RunConfig, objects: Sequence[int]) -> RunConfig:
    """Return the scenario with only these objects, given by index, in this order.

    Labels, the clock, the seed, the arc and the environment's tables are the whole's, so a simulation gives these
    objects the truth and the measurements that they have in the whole run. `shared_draws` names the exceptions.

    Every station stays, at its own index. A receiver stays with its object, and a crosslink if both its ends do. A
    joint prior and a checkpoint are marginalised. The origin words errors as before, but its text cannot be loaded.
    The first call on a configuration indexes it. Each later one takes time and space in proportion to its result.
    """
    places = {int(old): new for new, old in enumerate(objects)}
    if not places or len(places) < len(objects) or min(places) < 0 or max(places) >= len(config.system.objects):
        raise ValueError(f"need distinct indices below {len(config.system.objects)}, and at least one; got {objects}")
    if "subset" not in config.derived:
        config.derived["subset"] = _Index.of(config)
    index: _Index = config.derived["subset"]

    kept = index.trackers.among(config.system.trackers, places)
    system = true_system = _cut_system(config.system, places, kept, config.anchors)
    if config.true_system is not config.system:
        true_kept = index.true_trackers.among(config.true_system.trackers, places)
        true_system = _cut_system(config.true_system, places, true_kept, config.anchors)
        if config.true_system.forces is config.system.forces:
            true_system = replace(true_system, forces=system.forces)

    measurements = config.measurements
    if measurements is not None:
        theirs = measurements.select(np.concatenate([index.rows[old] for old in places]))
        measurements = _cut_measurements(theirs, config.system, system, places, kept)

    names = list(system.layout.objects)
    states = [config.system.layout.find(label) for label in system.layout.labels]
    digest = hashlib.sha256(f"{index.whole.digest} {names}".encode()).hexdigest()
    warnings = sorted({number for name in ("", *names) for number in index.warnings.get(name, ())})
    return replace(
        config,
        origin=config.origin.part(names),
        system=system,
        true_system=true_system,
        considered=[new for new, old in enumerate(states) if old in index.considered],
        anchors=config.anchors[list(places)],
        ephemerides={name: config.ephemerides[name] for name in names if name in config.ephemerides},
        identifiers={name: config.identifiers[name] for name in names},
        measurements=measurements,
        checkpoint=config.checkpoint and _cut_checkpoint(config.checkpoint, names, states),
        warnings=[config.warnings[number] for number in warnings],
        started={name: config.started[name] for name in names if name in config.started},
        given=[replace(config.given[index.given[old]], index=new) for old, new in places.items() if old in index.given],
        whole=replace(index.whole, digest=digest),
    )


def each_alone(
    system: System, anchors: Floats, measurements: Measurements, objects: Iterable[int]
) -> Iterator[tuple[System, Measurements]]:
    """Yield the model and the measurements of each of these objects by itself, as a `subset` would have them."""
    trackers, rows = _Trackers.of(system), _rows_by_target(measurements, len(system.objects))
    for index in objects:
        kept = trackers.among(system.trackers, {index: 0})
        alone = _cut_system(system, {index: 0}, kept, anchors)
        yield alone, _cut_measurements(measurements.select(rows[index]), system, alone, {index: 0}, kept)


def shared_draws(system: System) -> tuple[tuple[str, ...], str] | None:
    """Return the key and the cause, if an object's random truth depends on which other objects there are."""
    for key, length in (
        (("forces", "density_error", "correlation_length"), system.forces.density_correlation_length),
        (("forces", "acceleration_correlation_length"), system.forces.acceleration_correlation_length),
    ):
        if 0 < length < math.inf:
            return key, "this noise depends on the distances between all the objects"
    for tracker in system.trackers:
        is_shared = tracker.platform is Platform.STATION and len(tracker.targets) > 1
        is_shared = is_shared and tracker.name not in system.fixed_passes
        if is_shared and any(bias.model.per_pass for bias in system.biases(tracker).values()):
            return ("stations", tracker.name), "a `per_pass` bias follows its passes of all the objects together"
    return None


@dataclass(frozen=True)
class _Trackers:
    """The indices of a system's stations, and of the receivers and crosslinks that measure each object."""

    stations: Sequence[int]
    aboard: Mapping[int, Sequence[int]]

    @classmethod
    def of(cls, system: System) -> "_Trackers":
        stations, aboard = [], defaultdict(list)
        for number, tracker in enumerate(system.trackers):
            if tracker.platform is Platform.STATION:
                stations.append(number)
            else:
                aboard[tracker.targets[0]].append(number)
        return cls(stations, dict(aboard))

    def among(self, trackers: Sequence[Tracker], places: Mapping[int, int]) -> list[int]:
        """Return the trackers that stay with these objects, in order."""
        aboard = (number for target in places for number in self.aboard.get(target, ()))
        return sorted([*self.stations, *(k for k in aboard if trackers[k].host < 0 or trackers[k].host in places)])


@dataclass(frozen=True)
class _Index:
    """What all subsets of one configuration need, so that none of them goes through all its objects."""

    whole: Whole
    trackers: _Trackers
    true_trackers: _Trackers
    rows: Sequence[Ints]  # of the real measurements, by their target
    considered: frozenset[int]
    warnings: Mapping[str, Sequence[int]]  # their places, by the object's name; under "" those about no object
    given: Mapping[int, int]  # the place in `RunConfig.given`, by the object's index

    @classmethod
    def of(cls, config: RunConfig) -> "_Index":
        whole = Whole(
            digest=config.fingerprint(),
            epochs=epoch_span(config),
            half_width=search_half_width(config),
            orbits=bounding_orbits(config, config.system),
            true_orbits=bounding_orbits(config, config.true_system),
            shared_draws=config.whole.shared_draws if config.whole else shared_draws(config.true_system),
        )
        rows = [] if config.measurements is None else _rows_by_target(config.measurements, len(config.system.objects))
        warnings = defaultdict(list)
        for number, warning in enumerate(config.warnings):
            for name in warning.objects or ("",):
                warnings[name].append(number)
        given = {orbit.index: number for number, orbit in enumerate(config.given)}
        trackers = _Trackers.of(config.system), _Trackers.of(config.true_system)
        return cls(whole, *trackers, rows, frozenset(config.considered), dict(warnings), given)


def _rows_by_target(measurements: Measurements, objects: int) -> list[Ints]:
    counts = np.bincount(measurements.target, minlength=objects)
    return np.split(np.argsort(measurements.target, kind="stable"), np.cumsum(counts)[:-1])


def _cut_system(system: System, places: Mapping[int, int], trackers: Sequence[int], anchors: Floats) -> System:
    objects, references = _cut_objects(system, places, anchors)
    forces = system.forces
    if forces.custom:
        names = [craft.name for craft in (*objects, *references)]
        forces = replace(forces, custom={name: forces.custom[name] for name in names if name in forces.custom})
    kept = [_cut_tracker(system.trackers[number], places) for number in trackers]
    cut = replace(system, forces=forces, objects=objects, references=references, trackers=kept)
    if not system.ignored and system.joint_prior is None:
        return cut
    labels = {*cut.layout.labels, *(parameter.copy_of for parameter in cut.layout.parameters)}
    prior = system.joint_prior
    if prior and (rows := [row for row, label in enumerate(prior.labels) if label in labels]):
        mean = None if prior.mean is None else prior.mean[rows]
        prior = replace(prior, labels=[prior.labels[row] for row in rows], root=triangular(prior.root[rows]), mean=mean)
    else:
        prior = None
    return replace(cut, ignored={label for label in labels if label in system.ignored}, joint_prior=prior)


def _cut_objects(
    system: System, places: Mapping[int, int], anchors: Floats
) -> tuple[list[Spacecraft], list[Spacecraft]]:
    """Return the objects that stay, and the others that their orbits are placed from, directly or not."""
    order, numbers, count = list(places), dict(places), len(system.objects)
    crafts = []
    for old in order:  # it grows as references are met
        craft = system.objects[old] if old < count else system.references[old - count]
        if old not in places and craft.acceleration_noise is None:
            craft = replace(craft, acceleration_noise=white_noise(system.forces, craft, anchors[old]))
        if isinstance(craft.orbit, RelativeState):
            if craft.orbit.other not in numbers:
                numbers[craft.orbit.other] = len(order)
                order.append(craft.orbit.other)
            craft = replace(craft, orbit=replace(craft.orbit, other=numbers[craft.orbit.other]))
        crafts.append(craft)
    return crafts[: len(places)], crafts[len(places) :]


def _cut_tracker(tracker: Tracker, places: Mapping[int, int]) -> Tracker:
    def is_target(old: int) -> bool:
        place = bisect_left(tracker.targets, old)  # they are in order
        return place < len(tracker.targets) and tracker.targets[place] == old

    targets = [new for old, new in places.items() if is_target(old)]
    return replace(tracker, targets=targets, host=places.get(tracker.host, -1))


def _cut_measurements(
    theirs: Measurements, whole: System, system: System, places: Mapping[int, int], trackers: Sequence[int]
) -> Measurements:
    """Return those of the objects' measurements whose trackers stay, numbered as in the cut `system`."""
    theirs = theirs.select(np.isin(theirs.tracker, trackers))
    kinds = np.array([system.kinds.get(name, -1) for name in whole.kinds], np.int64)

    def renumbered(objects: Ints) -> Ints:
        distinct, inverse = np.unique(objects, return_inverse=True)
        return np.array([places.get(old, -1) for old in distinct.tolist()], np.int64)[inverse]

    return replace(
        theirs,
        tracker=np.searchsorted(trackers, theirs.tracker),
        target=renumbered(theirs.target),
        observer=renumbered(theirs.observer),
        kind=kinds[theirs.kind],
    ).in_order()


def _cut_checkpoint(checkpoint: Checkpoint, names: Sequence[str], states: Sequence[int]) -> Checkpoint:
    whole, rows = checkpoint.snapshot, list(states)
    snapshot = StateEstimate(whole.time, whole.state[rows], triangular(whole.root[rows]))
    arrivals = [name for name in checkpoint.arrivals if name in names]
    return replace(checkpoint.about(names), snapshot=snapshot, arrivals=arrivals)
