"""From the filter's estimates to each encounter's Pc, span by span."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats
from odxcorr.assessment.cross_comparison import assessment_draft
from odxcorr.assessment.request import PcRequest
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.methods.base import MonteCarloOptions
from odxcorr.conjunction.screening import CloseApproach, PairIndex
from odxcorr.datasets.conjunction import EncounterLabels
from odxcorr.datasets.identifiers import pair_identifiers_draft
from odxcorr.diagnostics import FATAL, Diagnostic, worst_severity
from odxcorr.errors import InputError
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.joint_estimate import DenseEphemeris
from odxcorr.pipeline.approaches import estimate_encounters, find_events, screening_times, window_events
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.encounter_segments import with_segments
from odxcorr.pipeline.filter_health import findings_until, has_diverged
from odxcorr.pipeline.given_objects import GivenMean, given_objects
from odxcorr.pipeline.given_results import encounter_notes
from odxcorr.pipeline.window import assess_window
from odxcorr.scenario.run_config import RunConfig

PRIORS_ONLY = "A covariance-only run ignores the measured values, so the miss is that of the scenario's prior orbits."


def need_conjunction(config: RunConfig, study: str) -> None:
    if config.near is None:
        raise config.origin.error("conjunction", f"{study} needs this table")


def events_of(campaign: Campaign, filtered: FilterPass) -> list[CloseApproach]:
    """Return the encounters: those of the true orbits in a simulation about `near`, else those of the best estimate."""
    config = campaign.config
    if config.near is None:
        return []
    estimates = campaign.estimates(filtered.snapshots)
    best = estimates[int(np.argmin(config.spans))]
    if config.window:
        return window_events(config, best, *estimates)
    times = screening_times(config)
    if campaign.truth:
        state = campaign.true_states(np.array([config.near]))[0]
        truth = DenseEphemeris.through(config.system.layout, campaign.problem.dynamics, config.near, state, times)
        return find_events(config, GivenMean.over(truth, given_objects(config)))
    hint = f" {PRIORS_ONLY}" if campaign.problem.covariance_only else ""
    return find_events(config, best.ephemeris(times), best, has_diverged(campaign, filtered, best.time), hint)


def conjunctions(
    campaign: Campaign, filtered: FilterPass, events: Sequence[CloseApproach]
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """Return the conjunction dataset, and that of the window if there is one."""
    config, system = campaign.config, campaign.config.system
    predicted = config, events, campaign.estimates(filtered.snapshots)
    encounters, times, notes = estimate_encounters(*predicted)
    encounters = with_segments(*predicted, encounters, times)
    findings = [findings_until(campaign, filtered, snapshot.time) for snapshot in filtered.snapshots]
    unmeasured = [_unmeasured(campaign, snapshot.time) for snapshot in filtered.snapshots]
    for (e, s), diagnostics in zip(np.ndindex(len(events), len(config.spans)), notes, strict=True):
        names = {system.objects[index].name for index in events[e].pair}
        if config.given:
            row = e * len(config.spans) + s
            diagnostics += encounter_notes(config, events[e].pair, times[row], encounters.select(slice(row, row + 1)))
        diagnostics += [finding for finding in findings[s] if names.intersection(finding.objects)]
        if campaign.problem.covariance_only and not campaign.truth:
            diagnostics.append(codes.PRIORS_ONLY(PRIORS_ONLY))
        diagnostics += [finding for finding in unmeasured[s] if names.intersection(finding.objects)]
    window = assess_window(*predicted, encounters, trusted_of(notes)) if config.window else None
    pairs, data_end = [event.pair for event in events], [snapshot.time for snapshot in filtered.snapshots]
    dataset = assess_events(config, pairs, encounters, times, notes, data_end, campaign.problem.covariance_only)
    return with_window(config, dataset, window)


def trusted_of(notes: Sequence[Sequence[Diagnostic]]) -> Bools:
    """Return which encounters are fit for a Pc, given the diagnostics of each."""
    return np.array([worst_severity(diagnostics) != FATAL for diagnostics in notes], bool)


def assess_events(
    config: RunConfig,
    pairs: Sequence[PairIndex],
    encounters: Encounters,
    times: Floats,
    notes: Sequence[Sequence[Diagnostic]],
    data_end: Sequence[float],
    covariance_only: bool,
) -> xr.Dataset:
    """Return the conjunction dataset of the events of these `pairs`. `data_end` is the time of each span's last data.

    `encounters`, their `times` and their `notes` go event by event, and within each event span by span.
    """
    system = config.system
    names = [[system.objects[index].name for index in pair] for pair in pairs]
    last_data = system.clock.utc(np.tile(data_end, len(pairs)))
    labels = EncounterLabels(names, config.spans, system.clock.utc(times), last_data, notes)
    method = "auto" if config.window and config.method == "montecarlo" else config.method  # the trials are the window's
    request = PcRequest(method, MonteCarloOptions(config.seed), quantiles=covariance_only)
    try:
        draft = assessment_draft(encounters, labels, request, np.repeat(trusted_of(notes)[:, None], 2, axis=1))
    except InputError as error:
        raise config.origin.error("conjunction.method", str(error)) from None
    return (draft | pair_identifiers_draft([[config.identifiers[name] for name in pair] for pair in names])).build()


def with_window(
    config: RunConfig, conjunction: xr.Dataset, window: xr.Dataset | None
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """Return the two datasets with the attributes that they share, and the window's total Pc in both."""
    if window is not None:
        conjunction = conjunction.assign(window_pc=window.total_pc)
    attrs = {"threshold": config.threshold, "joint": int(not config.system.separate)}
    return conjunction.assign_attrs(attrs), None if window is None else window.assign_attrs(attrs)


def _unmeasured(campaign: Campaign, until: float) -> list[Diagnostic]:
    """Warn of each object that has no measurement up to `until`, in a run that is meant to have tracking."""
    config, measurements = campaign.config, campaign.measurements
    has_tracking = any(tracker.enabled for tracker in config.system.trackers) and (campaign.truth or measurements)
    if config.checkpoint or not has_tracking:
        return []
    early = measurements.time <= until
    measured = set(np.union1d(measurements.target[early], measurements.observer[early]).tolist())
    measured |= {orbit.index for orbit in config.given}
    return [no_measurements(name) for index, name in enumerate(config.system.layout.objects) if index not in measured]


def no_measurements(name: str) -> Diagnostic:
    return codes.NO_MEASUREMENTS(f"This span has no measurement of {name}: its prior alone is predicted.", [name])
