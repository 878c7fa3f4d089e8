"""The main job: tracking, the joint filter, prediction, and Pc with and without cross terms."""

import math
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr.arrays import Floats
from odxcorr.conjunction.methods.base import Options
from odxcorr.datasets.conjunction import Labels, Request, conjunction_dataset
from odxcorr.datasets.history import estimate_dataset, origins, prediction_dataset, residuals_dataset
from odxcorr.datasets.records import all_warnings
from odxcorr.earth import atmosphere
from odxcorr.earth.constants import DAY, EARTH_RADIUS
from odxcorr.earth.orientation import coverage_warnings
from odxcorr.errors import InputError, OdxcorrWarning, excerpt, suggest
from odxcorr.estimation.filtering import ENGINES, Filtered, run_filter
from odxcorr.estimation.health import Finding, convention_hints, examine
from odxcorr.estimation.prediction import predict
from odxcorr.kernel import serial_blas
from odxcorr.scenario.loading import Plan, ScenarioLike, plan_of
from odxcorr.studies.approaches import Course, Event, estimate_encounters, find_events
from odxcorr.studies.campaign import Campaign, arc, following, prepare
from odxcorr.studies.result import Result

Progress = Callable[[str, float], None]  # what is being done, and the part of it that is done
DIVERGED = "the filter has diverged: its estimate"
_PRIORS_ONLY = "A covariance-only run ignores the measured values, so the miss is that of the scenario's prior orbits."
_GRID_POINTS = 3000  # of a prediction whose step the user left to us


def run(
    scenario: ScenarioLike, covariance_only: bool = False, engine: str = "compiled", *, progress: Progress | None = None
) -> Result:
    """Filter a scenario's tracking and assess its conjunctions. Nothing is written until `Result.save`.

    `covariance_only` follows the nominal orbits and needs no measurement values, so it is the same for every seed.
    `engine` is "compiled" or "filterpy". `progress(stage, fraction)` is called as the work goes on.
    Whatever casts doubt on the result is raised as an `OdxcorrWarning` and kept in `Result.warnings`.
    """
    if engine not in ENGINES:
        raise InputError(f"there is no engine {excerpt(engine)}. {suggest(engine, ENGINES)}")
    plan, report = plan_of(scenario), progress or (lambda stage, fraction: None)
    with serial_blas():
        report("Preparing the tracking", 0.0)
        campaign = prepare(plan, covariance_only)
        with following(plan, DIVERGED), warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", OdxcorrWarning)
            filtered = run_filter(
                campaign.problem, plan.cutoffs, engine, plan.estimate_step, lambda f: report("Filtering", f)
            )
        report("Predicting", 0.0)
        notes = [str(warning.message) for warning in raised if warning.category is OdxcorrWarning]
        result = _assemble(campaign, filtered, engine, notes)
    for note in result.warnings:
        warnings.warn(note, OdxcorrWarning, stacklevel=2)
    return result


def findings_until(campaign: Campaign, filtered: Filtered, until: float) -> list[Finding]:
    normalised = filtered.output.innovation / filtered.output.innovation_sigma
    return examine(
        campaign.plan.system, campaign.observations, normalised, filtered.output.used, campaign.plan.gate, until
    )


def events_of(campaign: Campaign, filtered: Filtered) -> list[Event]:
    """Return the encounters: those of the true orbits in a simulation, else those of the best estimate."""
    plan, snapshot = campaign.plan, filtered.snapshots[int(np.argmin(campaign.plan.spans))]
    if plan.near is None:
        return []
    time, state = snapshot.time, snapshot.state
    if campaign.truth:
        time, state = plan.near, campaign.truth.states(np.array([plan.near]))[0]
    diverged = any(finding.fatal for finding in findings_until(campaign, filtered, snapshot.time))
    hint = f" {_PRIORS_ONLY}" if campaign.problem.covariance_only and not campaign.truth else ""
    return find_events(plan, Course(plan, campaign.problem.motion, time, state), diverged and not campaign.truth, hint)


def conjunctions(campaign: Campaign, filtered: Filtered, events: Sequence[Event]) -> xr.Dataset:
    plan, system = campaign.plan, campaign.plan.system
    encounters, times, notes = estimate_encounters(plan, campaign.problem.motion, events, filtered.snapshots)
    findings = [findings_until(campaign, filtered, snapshot.time) for snapshot in filtered.snapshots]
    trusted = []
    for (e, s), lines in zip(np.ndindex(len(events), len(plan.spans)), notes, strict=True):
        own = [finding for finding in findings[s] if finding.index in events[e].pair]
        lines += [finding.message for finding in own]
        trusted.append(not any(finding.fatal for finding in own))
        seen = campaign.observations.select(campaign.observations.time <= filtered.snapshots[s].time)
        lines += [_PRIORS_ONLY] * (campaign.problem.covariance_only and not campaign.truth)
        for index in events[e].pair if any(tracker.enabled for tracker in system.trackers) else ():
            if index not in seen.target and index not in seen.observer:
                lines.append(
                    f"This span has no measurement of {system.objects[index].name}: its prior alone is predicted."
                )
    pairs = [[system.objects[index].name for index in event.pair] for event in events]
    data_end = system.clock.utc(np.tile([snapshot.time for snapshot in filtered.snapshots], len(events)))
    labels = Labels(pairs, plan.spans, system.clock.utc(times), data_end, notes)
    request = Request(plan.method, Options(plan.seed), quantiles=campaign.problem.covariance_only)
    try:
        dataset = conjunction_dataset(
            encounters, labels, request, np.repeat(np.array(trusted, bool)[:, None], 2, axis=1)
        )
    except InputError as error:
        raise plan.source.error("conjunction.method", str(error)) from None
    return dataset.assign_attrs(threshold=plan.threshold)


def _assemble(campaign: Campaign, filtered: Filtered, engine: str, notes: list[str]) -> Result:
    plan, system = campaign.plan, campaign.plan.system
    with following(plan, "the predicted orbit"):
        events = events_of(campaign, filtered)
        conjunction, grid = conjunctions(campaign, filtered, events), _grid(plan, filtered)
        size, motion = system.layout.orbit_size, campaign.problem.motion
        predictions = [predict(motion, snapshot, grid[grid >= snapshot.time], size) for snapshot in filtered.snapshots]
    truth = campaign.truth.states(filtered.events.times[filtered.kept]) if campaign.truth else None
    datasets = [
        estimate_dataset(system, filtered, truth, campaign.noise),
        residuals_dataset(system, campaign.observations, campaign.problem.rows.noise, filtered),
        prediction_dataset(
            system.layout, plan.spans, system.clock.utc(grid), [e.pair for e in events], predictions
        ).assign(origins(system, filtered.snapshots)),
        conjunction,
    ]
    notes += _cautions(campaign, filtered, [filtered.output.states, *(states for states, _ in predictions)])
    notes += all_warnings(conjunction)
    attrs = {"scenario": plan.source.text, "engine": engine, "covariance_only": int(campaign.problem.covariance_only)}
    attrs["scenario_folder"] = str(plan.source.folder)
    attrs["warnings"] = "\n".join(_distinct(notes))
    return Result(*(dataset.assign_attrs(attrs) for dataset in datasets), campaign=campaign)


def _distinct(notes: Sequence[str]) -> list[str]:
    """Say each thing once, and only once that the filter has diverged on an object, whatever the span."""
    first: dict[str, str] = {}
    for note in notes:
        diverged = re.search(r"The filter has diverged on .*?:", note)
        first.setdefault(diverged[0] if diverged else note, note)
    return list(first.values())


def _grid(plan: Plan, filtered: Filtered) -> Floats:
    """Return the prediction's times: multiples of the step from the earliest span's last data, and the stop."""
    first = min(snapshot.time for snapshot in filtered.snapshots)
    stop = next(t for t in (plan.output_stop, plan.near, first + DAY) if t is not None)
    if stop < first:
        raise plan.source.error("output.stop", f"this is before the last data, at {plan.system.clock.text(first)}")
    each = 16 * len(plan.spans) * plan.system.layout.orbit_size**2  # bytes: a root and a covariance
    room = min(_GRID_POINTS, max(2, limits.DEFAULT_HISTORY_BYTES // each))
    step = plan.output_step or 60.0 * max(1, math.ceil((stop - first) / 60 / room))
    if (needed := (stop - first) / step * each) > limits.RESULT_BYTES:
        cause = f"the prediction would take {needed / 1e9:.3g} GB; the limit is {limits.RESULT_BYTES / 1e9:g} GB"
        raise plan.source.error("output.step", f"{cause}. Use a longer step")
    multiples = plan.system.clock.snap(np.arange(math.ceil(first / step), stop / step) * step)
    return np.union1d(multiples[multiples < stop], [stop])


def _cautions(campaign: Campaign, filtered: Filtered, histories: Sequence[Floats]) -> list[str]:
    plan, system = campaign.plan, campaign.plan.system
    notes = [*plan.warnings, *coverage_warnings(*system.clock.instants(arc(plan)))]
    notes += [finding.message for finding in findings_until(campaign, filtered, np.inf)]
    notes += convention_hints(system, campaign.observations, filtered.output.innovation)
    if campaign.truth:
        idle = [t.name for i, t in enumerate(system.trackers) if t.enabled and i not in campaign.observations.tracker]
        notes += [f"Nothing was in sight of: {', '.join(idle)}."] if idle else []
    bent = filtered.output.bending > campaign.problem.rows.noise
    for i in np.unique(campaign.observations.tracker[bent]) if campaign.problem.covariance_only else ():
        if bent[campaign.observations.tracker == i].mean() > 0.25:
            notes.append(
                f"The measurements of {system.trackers[i].name} are far from linear over the uncertainty, so a real "
                "filter gains less from them than this covariance shows."
            )
    if filtered.thinned:
        kept = f"{filtered.kept.sum()} of {filtered.kept.size} epochs"
        notes.append(f"To bound its size, the estimate keeps {kept}; `output.estimate_step` chooses otherwise.")
    positions = np.concatenate([states[:, : system.layout.orbit_size].reshape(-1, 6)[:, :3] for states in histories])
    lowest = np.linalg.norm(positions, axis=1).min() - EARTH_RADIUS
    if lowest < atmosphere.lowest_tabulated(campaign.env.air) - 20e3:
        notes.append(
            f"An orbit sinks to {lowest / 1e3:.0f} km, below the heights tabulated for it: MSIS is extrapolated there."
        )
    return notes
