"""The main job: tracking, the joint filter, prediction, and Pc with and without cross terms."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.conjunction.screening import PairIndex
from odxcorr.datasets.burns import with_burns
from odxcorr.datasets.context import context_draft
from odxcorr.datasets.diagnostics import attributes, of_dataset, of_encounters
from odxcorr.datasets.draft import Draft, extended
from odxcorr.datasets.fleet import ENGINE as FLEET
from odxcorr.datasets.history import estimate_draft, origins, prediction_draft, residuals_dataset
from odxcorr.datasets.identifiers import identifier_variables
from odxcorr.datasets.restart import prior_draft
from odxcorr.datasets.smoothed import inconsistencies, smoothed_dataset
from odxcorr.diagnostics import Diagnostic, emit
from odxcorr.errors import InputError, OdxcorrWarning
from odxcorr.estimation.filter_pass import ENGINES, FilterPass, run_filter
from odxcorr.estimation.joint_estimate import JointPrediction
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.estimation.smoothing import smooth
from odxcorr.inputs.arguments import as_choice, as_flag, as_path, as_progress, as_text, as_whole
from odxcorr.io.results import identify
from odxcorr.io.stored_model import model_digests
from odxcorr.pipeline.assumptions import assumptions
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.conjunctions import conjunctions, events_of
from odxcorr.pipeline.cross_sources import cross_sources
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filter_health import findings_until
from odxcorr.pipeline.filtering import filter_config
from odxcorr.pipeline.given_results import shown_history, shown_origin, shown_prediction
from odxcorr.pipeline.result import Result
from odxcorr.pipeline.time_grids import multiples_until, prediction_stop
from odxcorr.scenario.arc import following
from odxcorr.scenario.checkpoint import INHERITED, Checkpoint, lineage_draft
from odxcorr.scenario.dense_limits import beyond_dense, require_dense
from odxcorr.scenario.loading import ScenarioLike, config_of
from odxcorr.scenario.run_config import RunConfig

_GRID_POINTS = 3000  # of a prediction whose step the user left to us


def run(
    scenario: ScenarioLike,
    covariance_only: bool = False,
    engine: str = "compiled",
    *,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | PathLike[str] | None = None,
) -> Result:
    """Estimate all orbits in one joint Kalman filter, predict them, and compute Pc with and without cross terms.

    The tracking comes from the scenario's files, or is simulated if it names none. No result is written to disk until
    you call `Result.save`. Anything that casts doubt on the result is issued as an `OdxcorrWarning`, and kept in
    `Result.diagnostics`.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        covariance_only: If true, run a covariance analysis along the nominal orbits. It uses no measured values and
            draws no random errors, so every seed gives the same result.
        engine: "compiled", "filterpy" or "fleet". The first two hold one dense covariance. The cost of "fleet" grows
            only in proportion to the number of objects. It takes over from "compiled", with a note, when the scenario
            is past that engine's limits, such as 200 objects.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.
        workers: The number of local processes for the fleet engine. By default there is one for each core.
        scheduler: The address of a Dask scheduler for the fleet engine to use instead.
        checkpoints: A folder in which the fleet engine keeps each finished object until `Result.save`. If the run is
            interrupted, the same call continues from there.

    Returns:
        A `Result`.

    Example:
        result = odxcorr.run("scenario.toml")
        print(result.conjunction.pc.isel(event=0).to_pandas())  # a row for each span
    """
    covariance_only = as_flag("covariance_only", covariance_only)
    engine, report = as_choice("engine", engine, (*ENGINES, FLEET)), as_progress(progress)
    workers = None if workers is None else as_whole("workers", workers)
    scheduler = None if scheduler is None else as_text("scheduler", scheduler)
    folder = None if checkpoints is None else as_path("checkpoints", checkpoints)
    config, notes = config_of(scenario), []
    if engine == "filterpy":
        require_dense(config, "filterpy")
    elif engine != FLEET and (reason := beyond_dense(config)):
        engine, notes = FLEET, [codes.FLEET_ENGINE(f"The fleet engine is used: {reason[1]}.")]
    if engine == FLEET:
        from odxcorr.pipeline.fleet_run import run_fleet

        with serial_blas():
            result = run_fleet(
                config, covariance_only, notes, folder=folder, workers=workers, scheduler=scheduler, progress=report
            )
    elif workers is not None or scheduler is not None:
        raise InputError(f'workers and a scheduler go with the engine "fleet": "{engine}" works in one process.')
    else:
        result = _run_dense(config, covariance_only, engine, report)
    emit(of_dataset(result.conjunction), stacklevel=2)
    return result


def _run_dense(config: RunConfig, covariance_only: bool, engine: str, report: Progress) -> Result:
    with serial_blas():
        report("Preparing the tracking", 0.0)
        if engine == "filterpy" and (config.considered or config.system.layout.column("per_pass").any()):
            raise InputError(
                "the filterpy engine covers the plain filter: no `consider`, `estimate = false` or `per_pass`."
            )
        options: dict[str, Any] = {"engine": engine, "spacing": config.estimate_step, "every_root": config.smooth}
        filtering = partial(run_filter, cutoffs=config.cutoffs, progress=partial(report, "Filtering"), **options)
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", OdxcorrWarning)
            campaign, filtered = filter_config(config, covariance_only, filtering)
        report("Predicting", 0.0)
        notes = [codes.BY_NAME[w.message.code](str(w.message)) for w in raised if isinstance(w.message, OdxcorrWarning)]
        return _assemble(campaign, filtered, engine, notes)


def _assemble(campaign: Campaign, filtered: FilterPass, engine: str, notes: list[Diagnostic]) -> Result:
    """Predict, assess the encounters, and lay everything out as datasets that all carry the run's diagnostics."""
    config, system = campaign.config, campaign.config.system
    with following(config, "the predicted orbit"):
        events = events_of(campaign, filtered)
        (conjunction, window), grid = conjunctions(campaign, filtered, events), _grid(config, filtered, len(events))
        estimates = campaign.estimates(filtered.snapshots, strict=True)
        predictions = [estimate.predict(grid[grid >= estimate.time]) for estimate in estimates]
    residuals = residuals_dataset(system, campaign.measurements, campaign.problem, filtered)
    truth = campaign.true_states(filtered.schedule.times[filtered.kept]) if campaign.truth else None
    history = estimate_draft(system, filtered, truth, campaign.noise)
    datasets = {
        "residuals": residuals,
        "prediction": _prediction(campaign, filtered, [event.pair for event in events], grid, predictions, conjunction),
        "conjunction": conjunction,
    }
    if config.smooth:
        smoothed = smoothed_dataset(with_burns(history.build(), system), *smooth(campaign.problem, filtered))
        notes += inconsistencies(smoothed)
    if window is not None:
        datasets["window"], notes = window, notes + of_dataset(window)
    notes += run_diagnostics(campaign, filtered, [predicted.states for predicted in predictions])
    notes += of_encounters(conjunction)
    attrs = {
        "scenario": config.origin.text,
        "scenario_folder": str(config.origin.folder),
        "engine": engine,
        "covariance_only": int(campaign.problem.covariance_only),
        "given_objects": len(config.given),
        "assumptions": assumptions(config, campaign.problem.covariance_only),
    }
    attrs |= attributes(notes) | identify(config, "run", engine, campaign.problem.covariance_only)
    lasting = findings_until(campaign, filtered, np.inf) + [note for note in notes if note.code in INHERITED]
    first = config.checkpoint or Checkpoint(StateEstimate(0.0, campaign.problem.state, campaign.problem.root))
    lineage = lineage_draft(system, first.advanced(system, campaign.measurements, residuals, filtered.last, lasting))
    if config.smooth:  # a run can resume from this too
        datasets["smoothed"] = extended(smoothed, lineage.variables).assign_attrs(lineage.attrs)
    estimate = with_burns((history | lineage | prior_draft(system.clock, campaign.problem)).build(), system)
    datasets["estimate"] = shown_history(config, estimate) if config.given else estimate
    for dataset in datasets.values():
        dataset.attrs |= attrs
    return Result(**datasets, campaign=campaign)


def _prediction(
    campaign: Campaign,
    filtered: FilterPass,
    pairs: Sequence[PairIndex],
    grid: Floats,
    predictions: Sequence[JointPrediction],
    conjunction: xr.Dataset,
) -> xr.Dataset:
    """Return the prediction dataset, with all that lets it stand in for the campaign once it is saved."""
    config, system = campaign.config, campaign.config.system
    shown = [StateEstimate(s.time, *shown_origin(config, s.time, s.state, s.root)) for s in filtered.snapshots]
    longest = predictions[int(np.argmax(config.spans))].states
    identifiers = identifier_variables("body", [config.identifiers[name] for name in system.layout.objects])
    prediction = (
        prediction_draft(system.layout, config.spans, system.clock.utc(grid), pairs, predictions)
        | origins(system, shown)
        | context_draft(system, campaign.env.tables, grid, longest, campaign.measurements, filtered, pairs)
        | cross_sources(campaign, filtered.snapshots, pairs, conjunction)
        | Draft(identifiers, attrs=model_digests(system.forces))
    ).build()
    return shown_prediction(config, prediction) if config.given else prediction


def _grid(config: RunConfig, filtered: FilterPass, events: int) -> Floats:
    """Return the prediction's times: multiples of the step from the earliest span's last data, and the stop."""
    first = min(snapshot.time for snapshot in filtered.snapshots)
    stop = prediction_stop(config, first)
    bytes_per_time = (
        8 * len(config.spans) * (2 * config.system.layout.orbit_size**2 + 7 * events)
    )  # bytes for each time
    room = min(_GRID_POINTS, max(2, limits.DEFAULT_HISTORY_BYTES // bytes_per_time))
    step = config.output_step or 60.0 * max(1, math.ceil((stop - first) / 60 / room))
    return multiples_until(config, first, stop, step, bytes_per_time)
