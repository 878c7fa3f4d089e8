"""A run by the fleet engine, from the fleet filter's solutions to the datasets."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats
from odxcorr._support.progress import Progress
from odxcorr.datasets.diagnostics import abridged, attributes, cells, of_dataset, of_encounters
from odxcorr.datasets.factors import factors_dataset
from odxcorr.datasets.fleet import ENGINE, fleet_prediction_dataset
from odxcorr.datasets.identifiers import with_identifiers
from odxcorr.diagnostics import FATAL, Diagnostic, worst_severity
from odxcorr.io.results import identify
from odxcorr.io.stored_model import model_digests
from odxcorr.pipeline.approaches import SCREENING_SIGMAS, SIGMA_SAMPLES, find_events, screening_times
from odxcorr.pipeline.assumptions import assumptions
from odxcorr.pipeline.conjunctions import PRIORS_ONLY, no_measurements
from odxcorr.pipeline.diagnostics import below_density_table, coverage_diagnostics
from odxcorr.pipeline.fleet_conjunctions import Findings, FleetAssessment, Screened
from odxcorr.pipeline.fleet_estimate import FleetEphemeris, FleetEstimate, FleetModel, map_with_progress
from odxcorr.pipeline.fleet_filter import FleetPass, filter_fleet
from odxcorr.pipeline.fleet_knots import span_times
from odxcorr.pipeline.fleet_objects import (
    OwnPredictions,
    ephemeris_through,
    estimate_dataset,
    predict_objects,
    true_states,
)
from odxcorr.pipeline.fleet_window import WindowRates
from odxcorr.pipeline.result import Result
from odxcorr.pipeline.time_grids import multiples_until, prediction_stop
from odxcorr.scenario.arc import acceleration_noise, arc, environment, following
from odxcorr.scenario.run_config import RunConfig

_GRID_POINTS = 100  # of a prediction whose step the user left to us
_BYTES_OF_OBJECT, _BYTES_OF_PAIR = 8 * 45, 8 * 16  # in the prediction, for each span and time


def run_fleet(
    config: RunConfig,
    covariance_only: bool,
    notes: Sequence[Diagnostic],
    *,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Result:
    """Filter a fleet, predict it and assess its conjunctions. `notes` go first among the run's diagnostics."""
    _refuse_trials(config)
    grid = _grid(config, float(span_times(config).min()))
    filtered = filter_fleet(
        config, covariance_only, folder=folder, workers=workers, scheduler=scheduler, progress=progress
    )
    config = filtered.config
    system, clock = config.system, config.system.clock
    model = FleetModel(config, environment(config, *arc(config)), acceleration_noise(config))
    estimates = [FleetEstimate(model, solution) for solution in filtered.solutions]
    rising = sorted({estimate.time: estimate for estimate in estimates}.values(), key=lambda estimate: estimate.time)
    lost = {k for k in range(len(system.objects)) if any(estimate.is_lost(k) for estimate in rising)}

    searched = np.linspace(config.window.start, config.window.stop, SIGMA_SAMPLES) if config.window else np.empty(0)
    own = predict_objects(estimates, grid, searched, partial(progress, "Predicting"))
    truth = None
    if config.measurements is None:
        at_near = [] if config.near is None or config.window else [config.near]
        times = np.array([*(estimate.time for estimate in rising), *at_near])
        truth = true_states(model, times, covariance_only, lost, partial(progress, "Drawing the truth"))
    findings = [_findings(config, filtered, s, covariance_only) for s in range(len(estimates))]
    with following(config, "the predicted orbit"):
        screened = _screen(estimates, own, grid, truth, findings, covariance_only, progress)
        screened = screened._replace(events=[event for event in screened.events if lost.isdisjoint(event.pair)])
        _check_pairs(config, len({event.pair for event in screened.events}), grid)
        found = FleetAssessment(estimates, findings, screened, grid, covariance_only).run(workers, scheduler, progress)
    del screened  # the mean ephemerides are large

    progress("Laying out the datasets", 0.0)
    data_end = clock.utc([solution.data_end for solution in filtered.solutions])
    prediction = fleet_prediction_dataset(
        system.layout, config.spans, data_end, clock.utc(grid), own.states, own.covariances, found.pairs, found.history
    )
    prediction = with_identifiers(prediction, "body", [config.identifiers[name] for name in system.layout.objects])
    estimate = estimate_dataset(rising, None if truth is None else truth[: len(rising)])
    of_objects = list(filtered.diagnostics)
    datasets = {
        "estimate": _with_findings(estimate, of_objects),
        "residuals": filtered.residuals,
        "prediction": prediction.assign_attrs(model_digests(system.forces)),
        "conjunction": found.conjunction,
        "factors": factors_dataset(
            system.layout, clock, config.spans, filtered.solutions, filtered.residuals.time.values
        ),
    }
    notes = [*notes, *of_objects, *coverage_diagnostics(config)]
    if lost and config.near is not None:
        message = "An object that has no orbit is not screened, so the events and any total Pc leave its risk out."
        notes.append(codes.OBJECT_LOST(message))
    if np.isfinite(own.states).any():
        notes += below_density_table(system, model.env, list(own.states))
    if found.window is not None:
        datasets["window"], notes = found.window, notes + of_dataset(found.window)
    attrs = {
        "scenario": config.origin.text,
        "scenario_folder": str(config.origin.folder),
        "engine": ENGINE,
        "covariance_only": int(covariance_only),
        "assumptions": assumptions(config, covariance_only),
    }
    attrs |= attributes(abridged(notes + of_encounters(found.conjunction)))
    attrs |= identify(config, "run", ENGINE, covariance_only)
    result = Result(**{name: dataset.assign_attrs(attrs) for name, dataset in datasets.items()}, campaign=None)
    result._fleet_config, result._after_saving = config, filtered.finish
    return result


def _refuse_trials(config: RunConfig) -> None:
    if config.window and config.window.samples:
        key = "conjunction.method" if config.method == "montecarlo" else "conjunction.samples"
        raise config.origin.error(
            key, "a window's Monte Carlo needs the whole joint state, which the fleet engine lacks"
        )


def _grid(config: RunConfig, first: float) -> Floats:
    """Return the prediction's times, from `first` on."""
    stop = prediction_stop(config, first)
    bytes_per_time = _BYTES_OF_OBJECT * len(config.spans) * len(config.system.objects)
    room = min(_GRID_POINTS, max(2, limits.DEFAULT_HISTORY_BYTES // bytes_per_time))
    step = config.output_step or 60.0 * max(1, math.ceil((stop - first) / 60 / room))
    return multiples_until(config, first, stop, step, bytes_per_time)


def _screen(
    estimates: Sequence[FleetEstimate],
    own: OwnPredictions,
    grid: Floats,
    truth: Floats | None,
    findings: Sequence[Findings],
    covariance_only: bool,
    progress: Progress,
) -> Screened:
    """Find the events as `events_of` does for the dense engine. A simulation's `truth` ends with that at `near`."""
    model, config = estimates[0].model, estimates[0].model.config
    if config.near is None:
        return Screened()
    best, times = int(np.argmin(config.spans)), screening_times(config)
    if truth is not None and not config.window:
        progress("Screening", 0.0)
        return Screened(find_events(config, ephemeris_through(model, config.near, truth[-1], times)), times)
    objects, path = range(len(config.system.objects)), partial(estimates[best].path, times=times)
    mean = FleetEphemeris(map_with_progress(path, objects, partial(progress, "Screening")))
    if config.window:
        error_bounds = SCREENING_SIGMAS * own.largest_sigmas[int(np.argmax(config.spans))]
        rates = WindowRates(estimates, mean, error_bounds, grid)
        pairs = rates.list_pairs(progress)
        _check_pairs(config, len(pairs), grid)  # before their predictions fill the memory
        return Screened(rates.events(pairs, progress), times, mean, rates)
    diverged = any(worst_severity(each) == FATAL for each in findings[best].values())
    hint = f" {PRIORS_ONLY}" if covariance_only else ""
    return Screened(find_events(config, mean, estimates[best], diverged, hint), times, mean)


def _check_pairs(config: RunConfig, pairs: int, grid: Floats) -> None:
    if (needed := _BYTES_OF_PAIR * pairs * len(config.spans) * grid.size) > limits.RESULT_BYTES:
        cause = f"the prediction of {pairs} pairs would take {needed / 1e9:.3g} GB. Use a longer step"
        raise config.origin.error("output.step", cause)


def _findings(config: RunConfig, filtered: FleetPass, span: int, covariance_only: bool) -> Findings:
    """Return what goes with an object's encounters in a span, by its name, and under None with every encounter."""
    findings: dict[str | None, list[Diagnostic]] = defaultdict(list)
    for finding in filtered.findings[span]:
        for name in finding.objects:
            findings[name].append(finding)
    if covariance_only and config.measurements is not None:
        findings[None].append(codes.PRIORS_ONLY(PRIORS_ONLY))
    has_data = config.measurements is None or len(config.measurements) > 0
    if has_data and any(tracker.enabled for tracker in config.system.trackers):
        residuals = filtered.residuals
        early = residuals.time.values <= config.system.clock.utc(filtered.solutions[span].data_end)
        measured = {*np.unique(residuals.target.values[early]), *np.unique(residuals.observer.values[early])}
        for craft in config.system.objects:
            if craft.alias not in measured:
                findings[craft.name].append(no_measurements(craft.name))
    return dict(findings)


def _with_findings(estimate: xr.Dataset, findings: Sequence[Diagnostic]) -> xr.Dataset:
    """Add each object's diagnostics in full, since the run's own list names only the first few of each kind."""
    by_object: dict[str, list[Diagnostic]] = defaultdict(list)
    for finding in findings:
        for name in finding.objects:
            by_object[name].append(replace(finding, objects=(name,)))
    text, coded = cells([by_object[str(name)] for name in estimate.body.values])
    return estimate.assign(
        warnings=("body", text, {"comment": "one on each line"}),
        diagnostics=("body", coded, {"comment": "the warnings with their codes, as JSON"}),
    )
