"""Building a `RunConfig` from a scenario's keys and the files that they name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics import kepler
from odxcorr.dynamics.force_model import Forces, Spacecraft, make_environment
from odxcorr.dynamics.forces.base import FIRST_BURN
from odxcorr.dynamics.orbits import StateAtEpoch, place
from odxcorr.dynamics.propagator import Forcing, Trajectory
from odxcorr.earth import atmosphere
from odxcorr.earth.time import Clock
from odxcorr.errors import excerpt
from odxcorr.estimation.predicted_prior import PredictedPrior
from odxcorr.formats.tracking import read_measurement_file
from odxcorr.formats.tracking_dataset import GivenTracking, given_tracks
from odxcorr.model.system import ATMOSPHERE, System
from odxcorr.scenario import schema
from odxcorr.scenario.arc import white_noise
from odxcorr.scenario.checkpoint import read_checkpoint
from odxcorr.scenario.custom_models import unused_models
from odxcorr.scenario.data_start import Keys, keys_from_data, left_out, needs_real_tracking, with_keys, with_stand_ins
from odxcorr.scenario.document import Document
from odxcorr.scenario.filter_model import assumed_document, matching, with_choices
from odxcorr.scenario.given_orbits import read_given, with_given_stand_ins
from odxcorr.scenario.includes import ephemerides_of, expand
from odxcorr.scenario.joint_prior import with_joint_prior
from odxcorr.scenario.names import file_name
from odxcorr.scenario.objects import build_forces, build_objects, check_orbit, seconds
from odxcorr.scenario.run_config import RunConfig, Window, orbit_errors
from odxcorr.scenario.trackers import Place, build_trackers
from odxcorr.scenario.tracking_data import load_measurements
from odxcorr.scenario.validation import check
from odxcorr.tracking.trackers import Measurements, Tracker
from odxcorr.tracking.visibility import sample_count

_WINDOW_SAMPLES = 2000


def check_keys(document: Document) -> None:
    """Refuse an unknown key or a value of the wrong kind, without building anything."""
    document = expand(document, [])
    if assumed := assumed_document(document, check(document)):
        check(assumed)


def build_config(document: Document, tracking: GivenTracking | None = None, *, model_only: bool = False) -> RunConfig:
    """Check a scenario, read its files, and build its models. `tracking` stands in for `tracking.files`.

    With `model_only`, there are no measurements, real or simulated, and no conjunction to assess.
    """
    warnings: list[Diagnostic] = []
    document = expand(document, warnings)
    given = read_given(document, stated := check(document), warnings)
    modelled = with_given_stand_ins(document, stated, given)
    spec = check(modelled) if given else stated
    started = _start_from_data(modelled, spec, tracking, warnings)
    if started:
        document = replace(with_keys(document, started), unexpanded=document.unexpanded or document)
        modelled = with_given_stand_ins(document, stated, given)
        spec = check(modelled)
    origin, document = document, modelled
    clock = Clock(spec.start)
    assessed = None if model_only else spec.conjunction
    conjunction = assessed or schema.Conjunction.model_construct()
    window = _window(document, clock, assessed) if assessed else None
    near = window.start if window else _optional_time(document, clock, "conjunction.near", conjunction.near)
    spans = _spans(document, spec, near)
    stop = None if model_only else _optional_time(document, clock, "tracking.stop", spec.tracking.stop)
    output_stop = _optional_time(document, clock, "output.stop", spec.output.stop)
    true_system, anchors, trackers = _build_system(document, spec, warnings)
    system = _filter_system(document, spec, true_system)
    warnings += unused_models(document, system.custom_names | true_system.custom_names)
    true_system, system = with_joint_prior(document, spec, true_system, system, warnings)
    measurements: Measurements | None
    if model_only:
        measurements, stop = Measurements.concatenate([]), 0.0
    elif spec.tracking.files is None and tracking is None:
        last_cutoff = None if near is None else float(clock.snap(near - min(spans)))
        measurements, stop = None, _simulation_stop(document, trackers, stop, last_cutoff)
    else:
        sources = _sources(document, spec, tracking)
        measurements = read_measurements(document, sources, system, warnings, math.inf if stop is None else stop)
        stop = float(measurements.time.max(initial=0.0))
    checkpoint = read_checkpoint(document, spec.tracking.resume, system, warnings) if spec.tracking.resume else None
    considered = _considered(document, spec.filter, system)
    if checkpoint:
        stop = max(stop, checkpoint.snapshot.time)
        _check_resume(document, spec, clock, checkpoint.snapshot.time, math.inf if near is None else near - max(spans))
    return RunConfig(
        origin=origin,
        system=system,
        true_system=true_system,
        considered=considered,
        seed=spec.seed,
        anchors=anchors,
        ephemerides=ephemerides_of(document),
        identifiers={name: _identifiers(table) for name, table in spec.objects.items()},
        measurements=measurements,
        tracking_stop=stop,
        gate=spec.tracking.outlier_sigma,
        near=near,
        window=window,
        spans=spans,
        method=conjunction.method,
        threshold=conjunction.threshold,
        max_miss=conjunction.max_miss,
        output_step=spec.output.step,
        output_stop=output_stop,
        estimate_step=spec.output.estimate_step,
        smooth=spec.filter.smooth,
        restarts=spec.filter.restarts,
        checkpoint=checkpoint,
        warnings=warnings,
        started=started,
        given=given,
    )


def _start_from_data(
    document: Document, spec: schema.Root, tracking: GivenTracking | None, warnings: list[Diagnostic]
) -> Keys:
    """Return the `orbit` and `prior` of each object that leaves either out, from the real tracking."""
    if not (lacking := left_out(spec)):
        return {}
    if members := [name for name in lacking if name in document.fleet_of]:
        raise document.error(("objects", members[0], "prior"), "this key is required")
    if tracking is None and not spec.tracking.files:
        raise needs_real_tracking(document, lacking)
    provisional = with_stand_ins(document, lacking)
    provisional_spec = check(provisional)
    true_system, anchors, _ = _build_system(provisional, provisional_spec, [])
    system = _filter_system(provisional, provisional_spec, true_system)
    stop = _optional_time(document, system.clock, "tracking.stop", spec.tracking.stop)
    measurements = read_measurements(
        document, _sources(document, spec, tracking), system, [], math.inf if stop is None else stop
    )
    with serial_blas():
        return keys_from_data(document, spec, system, anchors, measurements, warnings)


def _sources(document: Document, spec: schema.Root, tracking: GivenTracking | None) -> Sequence[Path | GivenTracking]:
    return [document.file(name) for name in spec.tracking.files or ()] if tracking is None else [tracking]


def read_measurements(
    document: Document,
    sources: Sequence[Path | GivenTracking],
    system: System,
    warnings: list[Diagnostic],
    stop: float = math.inf,
    now: float | None = None,
) -> Measurements:
    """Read tracking files, DataFrames and datasets, for a run or else for a filter whose time is `now`."""
    types = system.custom_types
    contents = (
        read_measurement_file(source, types) if isinstance(source, Path) else given_tracks(source, types)
        for source in sources
    )
    return load_measurements(document, contents, system, stop, warnings, now)


def _filter_system(document: Document, spec: schema.Root, true_system: System) -> System:
    """Return the model that the filter assumes: the scenario's own, with the keys of `[filter]` laid over it."""
    system = true_system
    if assumed := assumed_document(document, spec):
        system, _, _ = _build_system(assumed, check(assumed), [])
    return with_choices(document, spec.filter, system)


def _identifiers(table: schema.Object) -> Identifiers:
    return Identifiers(table.catalog_number or "", table.catalog_name or "", table.international_designator or "")


def _considered(document: Document, table: schema.Filter, system: System) -> list[int]:
    """Return the states that `filter.consider` names, and the errors of the burns that are not to be estimated."""
    considered = set(matching(document, "consider", table.consider, system.layout))
    for craft in system.objects:
        for burn in craft.burns:
            if not burn.estimated:
                considered |= {system.layout.find(f"{craft.name}.{burn.name}.{error}") for error in burn.errors}
    if considered and (table.smooth or table.restarts):
        label = system.layout.labels[min(considered)]
        cause = f"smoothing needs every state to be estimated, and {label} is only considered"
        raise document.error(("filter", "smooth" if table.smooth else "restarts"), cause)
    return sorted(considered)


def _check_resume(document: Document, spec: schema.Root, clock: Clock, time: float, cutoff: float) -> None:
    if spec.filter.restarts:
        raise document.error("filter.restarts", "a run that carries on has no first guess to improve")
    if time > limits.ARC_DAYS * 86400:
        raise document.error("start", f"move this to within {limits.ARC_DAYS} days before the earlier run's last data")
    if cutoff < time - 1e-9:
        cause = f"a span ends at {clock.text(cutoff)}, but the earlier run has used the data up to {clock.text(time)}"
        raise document.error("conjunction.spans", cause)


def _build_system(
    document: Document, spec: schema.Root, warnings: list[Diagnostic]
) -> tuple[System, Floats, list[tuple[Place, Tracker]]]:
    clock, forces = Clock(spec.start), build_forces(document, spec)
    objects = build_objects(document, spec, forces, warnings)
    anchors = _anchors(document, clock, forces, objects)
    for index, (craft, table) in enumerate(zip(objects, spec.objects.values(), strict=True)):
        if table.prior and table.prior.predicted and craft.prior.epoch > 0:
            prior = PredictedPrior(**vars(craft.prior), acceleration_noise=white_noise(forces, craft, anchors[index]))
            objects[index] = replace(craft, prior=prior)
    trackers = build_trackers(document, spec, lambda index: float(kepler.period(anchors[index], forces.field.mu)))
    _check_names(document, spec)
    return System(clock, forces, objects, [tracker for _, tracker in trackers]), anchors, trackers


def _optional_time(document: Document, clock: Clock, key: str, instant: int | None) -> float | None:
    if instant is not None and instant < clock.origin:
        raise document.error(key, f"this is before `start` ({clock.text(0)}), where the priors hold")
    return None if instant is None else seconds(document, key, clock, instant)


def _window(document: Document, clock: Clock, table: schema.Conjunction) -> Window | None:
    if table.near is not None:
        if misplaced := {"start", "stop", "cycles", "samples"} & table.model_fields_set:
            raise document.error(
                ("conjunction", min(misplaced)), "this key belongs to a window, and does not go with `near`"
            )
        return None
    start, stop = (
        _optional_time(document, clock, f"conjunction.{key}", getattr(table, key)) for key in ("start", "stop")
    )
    if start is None or stop is None:
        key = "stop" if start is not None else "near" if stop is None else "start"
        raise document.error(("conjunction", key), "this key is required: give either `near`, or `start` and `stop`")
    if stop < start + 1:
        raise document.error("conjunction.stop", f"the window must end after it starts, at {clock.text(start)}")
    default_samples = _WINDOW_SAMPLES if table.method == "montecarlo" else 0
    return Window(start, stop, table.cycles, table.samples or default_samples)


def _spans(document: Document, spec: schema.Root, near: float | None) -> list[float]:
    if spec.conjunction is None or near is None:
        return [0.0]
    if len(spec.objects) < 2:
        raise document.error("conjunction", "a conjunction needs two objects or more")
    spans = [round(span, 9) for span in spec.conjunction.spans]
    for number, span in enumerate(spans):
        if span > near:
            cause = f"{span / 3600:g} h reaches back before `start`, which is {near / 3600:g} h before the conjunction"
            raise document.error(("conjunction", "spans", number), f"{cause}. Use a shorter span or an earlier start")
        if span in spans[:number]:
            raise document.error(("conjunction", "spans", number), "this span is given twice")
    return spans


def _anchors(document: Document, clock: Clock, forces: Forces, objects: Sequence[Spacecraft]) -> Floats:
    """Return each state at its epoch, following gravity alone where one orbit is given relative to another."""
    orbits = [craft.orbit for craft in objects]
    if all(isinstance(orbit, StateAtEpoch) for orbit in orbits):
        return np.array([orbit.state for orbit in orbits if isinstance(orbit, StateAtEpoch)])
    first, last = min(orbit.epoch for orbit in orbits), max(orbit.epoch for orbit in orbits)
    env = make_environment(replace(forces, air=atmosphere.VACUUM), clock, first, last, [])

    def follow(index: int, epoch: float, state: Floats) -> Trajectory:
        check_orbit(document, objects[index].name, state, forces.field.mu)
        return Trajectory(env, np.zeros(FIRST_BURN), Forcing.steady(), epoch, state, first, last)

    with orbit_errors(document, clock, [craft.name for craft in objects]):
        return np.array([path.at(orbit.epoch)[0] for path, orbit in zip(place(orbits, follow), orbits, strict=True)])


def _check_names(document: Document, spec: schema.Root) -> None:
    taken = {file_name(ATMOSPHERE): "the shared density"}
    for group in ("objects", "stations", "crosslinks"):
        for name, table in getattr(spec, group).items():
            for spelling in dict.fromkeys(map(file_name, (name, table.alias or name))):
                if spelling in taken:
                    cause = f"its name or alias is already that of {taken[spelling]}, as a tracking file would spell it"
                    raise document.error((group, name), cause)
                taken[spelling] = f"{group[:-1]} {excerpt(name)}"


def _simulation_stop(
    document: Document, trackers: Sequence[tuple[Place, Tracker]], stop: float | None, cutoff: float | None
) -> float:
    """Return when the simulated tracking ends. Refuse a schedule whose sample times alone are past the limit."""
    active = [(key, tracker) for key, tracker in trackers if tracker.enabled]
    stop = cutoff if stop is None else stop
    if stop is None and active:
        cause = "a simulation without a `[conjunction]` needs this key, to know when to end"
        raise document.error("tracking.stop", f"{cause}. If real data come later, set `tracking.files = []` instead")
    for key, tracker in active:
        samples = sample_count(tracker, stop or 0.0)
        if samples > limits.MEASUREMENTS:
            cause = f"{samples:.3g} samples, every {tracker.cadence:g} s, pass the limit on a simulation's size"
            raise document.error((*key, "cadence"), f"{cause}. Use a longer cadence, or windows")
    return stop or 0.0
