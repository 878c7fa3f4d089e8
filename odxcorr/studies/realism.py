"""Whether the covariance can be trusted: Monte Carlo of the whole campaign."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats, across
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.conjunction.encounter import independent
from odxcorr.conjunction.screening import CloseApproach
from odxcorr.datasets import layout as names
from odxcorr.datasets.parcel import unpack
from odxcorr.datasets.realism import (
    QUANTITIES,
    error_variables,
    innovation_variables,
    realism_dataset,
    unseen_variables,
)
from odxcorr.dynamics.curvilinear import curvilinear_error
from odxcorr.errors import InputError
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_text, as_whole
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.approaches import estimate_encounters
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.conjunctions import events_of
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.executor import Executor, is_quick
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.scenario.arc import following
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.loading import ScenarioLike, as_scenario
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import orbit_indices, split_orbits
from odxcorr.studies.unseen_keys import unseen_keys
from odxcorr.text.realism import unseen_sentences

_REAL = "The tracking is real, so there is no truth and one run: only the innovations are judged."
_ALONE = "The scenario has no encounter, so only the innovations and the orbits at the last data are judged."


def realism(
    scenario: ScenarioLike,
    runs: int = 100,
    *,
    folder: Folder | None = None,
    report: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Test covariance realism by Monte Carlo: simulate many campaigns, and compare their errors with the covariance.

    Errors are taken in equinoctial elements, so that the curvature of the orbit does not count against the covariance.
    Real tracking has no known truth, so only its innovations are tested. `unseen` then names the keys that innovations
    cannot test; use `hindcast` for those.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        runs: The number of simulated campaigns. Their seeds count up from the scenario's own.
        folder: If given, `realism.nc` is written there. If the study is interrupted, the same call continues where it
            stopped.
        report: Whether the folder also gets `report.html`.
        workers: The number of local processes, as in `sweep`.
        scheduler: The address of a Dask scheduler to use instead.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset of the test statistics. `nees_relative(run, event, span, cross)` is the normalised estimation error
        squared (NEES) of the relative position, whose mean is 3 for a realistic covariance.

    Example:
        trials = odxcorr.realism("scenario.toml", runs=10)
        print(trials.nees_relative.mean("run"))
    """
    runs, report, progress = as_whole("runs", runs), as_flag("report", report), as_progress(progress)
    folder = None if folder is None else as_path("folder", folder)
    workers = None if workers is None else as_whole("workers", workers)
    scheduler = None if scheduler is None else as_text("scheduler", scheduler)
    scenario = as_scenario(scenario)
    config = scenario._config
    config.refuse_given("a test of realism")
    require_dense(config, "a test of realism")
    if not 2 <= runs <= limits.POINTS:
        raise InputError(f"the number of runs must be a whole number between 2 and {limits.POINTS}, not {runs}.")
    simulated = config.measurements is None
    if simulated and config.checkpoint:
        raise config.origin.error("tracking.resume", "the earlier run belongs to one seed, so no others can be drawn")
    with serial_blas(), following(config):
        campaign, filtered = filter_spans(config, covariance_only=simulated, record=not simulated)
        events = events_of(campaign, filtered) if simulated else []
        unseen, unexamined = ([], []) if simulated else unseen_keys(scenario, campaign, filtered)
    notes = run_diagnostics(campaign, filtered)
    if not events:
        real = f"{_REAL} {unseen_sentences(unseen, unexamined)}".rstrip()
        notes.append(codes.INNOVATIONS_ONLY(_ALONE if simulated else real))
    seeds = range(config.seed, config.seed + (int(runs) if simulated else 1))
    executor = Executor(_trial, events, folder, workers, scheduler, is_quick(config))
    nees = np.full((len(seeds), len(QUANTITIES), len(events), len(config.spans), 2), np.nan)
    final = np.full(len(seeds), np.nan)
    sums, diverged, errors = np.zeros((5, len(config.system.trackers), len(config.system.types))), 0, [""] * len(seeds)
    for finished, (k, outcome) in enumerate(
        executor.results((replace(config, seed=seed) for seed in seeds), len(seeds)), 1
    ):
        if isinstance(outcome, str):
            errors[k] = outcome
        else:
            items = {name: item.values for name, item in unpack(outcome).items()}
            nees[k], final[k] = items["nees"], items["final"]
            sums += items["sums"]
            diverged += items["diverged"]
        progress("Simulating", finished / len(seeds))
    if all(errors):
        raise InputError(f"no run has a result. The first: {errors[0]}")
    failures = [error for error in errors if error]
    if failures:
        message = f"{len(failures)} of {len(seeds)} runs failed and are left out. The first: {failures[0]}"
        notes.append(codes.CASES_FAILED(message))
    if diverged and simulated:
        notes.append(
            codes.CASES_WITHHELD(
                f"The filter diverged, or found no single orbit, in {diverged} of {len(seeds)} runs, which are counted."
            )
        )
    measured = np.count_nonzero(sums[:2], axis=(0, 1)) > 0
    variables = innovation_variables(sums[..., measured]) | (error_variables(nees) if simulated else {})
    variables["error"] = ("run", names.text(errors), {"long_name": "why this run has no result"})
    about = f"normalised error squared of all orbits at the last data; {config.system.layout.orbit_size} is realistic"
    variables["nees_last_data"] = ("run", final, names.measure("1", about))
    if not simulated:
        variables |= unseen_variables(unseen, unexamined)
    pairs = [[config.system.objects[index].name for index in event.pair] for event in events]
    types = [name for name, kind in config.system.kinds.items() if measured[kind]]
    labels = {"tracker": [tracker.name for tracker in config.system.trackers], "type": types}
    dataset = conclude(
        "realism", realism_dataset(variables, seeds, pairs, config.spans, **labels), config, notes, folder, report
    )
    executor.finish()
    return dataset


def _nees(root: Floats, error: Floats) -> Floats:
    """Return the normalised estimation error squared, e' P^-1 e, for P = root root' (..., n, any) of any rank."""
    sigma = np.linalg.norm(root, axis=-1, keepdims=True) + 1e-300
    return np.sum((np.linalg.pinv(root / sigma) @ (error[..., None] / sigma)) ** 2, axis=(-2, -1))


def _trial(config: RunConfig, events: Sequence[CloseApproach]) -> xr.Dataset:
    """Run one seed, and return its NEES at each encounter and at the last data, and its innovations' sums."""
    campaign, filtered = filter_spans(config, covariance_only=False)
    nees, final = np.empty((len(QUANTITIES), len(events), len(config.spans), 2)), np.nan
    size, mu = config.system.layout.orbit_size, config.system.forces.field.mu
    if campaign.truth:
        (last,), labels = campaign.estimates([filtered.last]), config.system.layout.labels[:size]
        at_last = last.predict(last.time)
        truth = split_orbits(campaign.true_states(np.array([last.time]))[0], len(config.system.objects))
        final = float(_nees(at_last.marginal_root(labels)[0], curvilinear_error(at_last.states[0], truth, mu).ravel()))
    if events:
        with following(config, "the predicted orbit"):
            encounters, times, _ = estimate_encounters(config, events, campaign.estimates(filtered.snapshots))
            rows = np.repeat([orbit_indices(event.pair) for event in events], len(config.spans), axis=0)
            truth = np.take_along_axis(campaign.true_states(times), rows, axis=1).reshape(-1, 2, 6)
        error = curvilinear_error(encounters.states, truth, mu).reshape(-1, 12)
        relative_error, plane = error[:, 6:9] - error[:, :3], across(encounters.relative_state[:, 3:])
        for c, root in enumerate((encounters.root, independent(encounters.root))):
            relative_root = root[:, 6:9] - root[:, :3]
            by_quantity = {
                "relative": _nees(relative_root, relative_error),
                "joint": _nees(root, error),
                "plane": _nees(plane @ relative_root, (plane @ relative_error[..., None])[..., 0]),
            }
            nees[..., c] = np.reshape([by_quantity[name] for name in QUANTITIES], nees.shape[:-1])
    return xr.Dataset(
        {
            "nees": (("quantity", "event", "span", "cross"), nees),
            "final": final,
            "sums": (("sum", "tracker", "type"), _innovation_sums(campaign, filtered)),
            "diverged": has_diverged(campaign, filtered),
        }
    )


def _innovation_sums(campaign: Campaign, filtered: FilterPass) -> Floats:
    """Return (5, trackers, types): used, rejected, and the sums of z, z^2 and z times the z before it."""
    measurements, output = campaign.measurements, filtered.output
    sums = np.zeros((5, len(campaign.config.system.trackers), len(campaign.config.system.types)))
    normalised = output.innovation / output.innovation_sigma
    for tracker, kind in np.unique([measurements.tracker, measurements.kind], axis=1).T:
        series = (measurements.tracker == tracker) & (measurements.kind == kind)
        z = normalised[series & output.used]
        sums[:, tracker, kind] = z.size, series.sum() - z.size, z.sum(), z @ z, z[1:] @ z[:-1]
    return np.round(sums * 2**16) / 2**16  # so that adding them up is exact, in whatever order the runs finish
