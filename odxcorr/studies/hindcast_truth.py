"""What a hindcast holds its predictions against: a reference ephemeris, the simulation, or the smoothed orbit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, gram
from odxcorr._support.progress import Progress
from odxcorr.datasets.hindcast_view import SIMULATION, SMOOTHED
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.estimation.filter_pass import FilterPass, run_filter
from odxcorr.estimation.smoothing import smoothed_at
from odxcorr.inputs.arguments import as_path, as_text, describe
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filtering import filter_campaign
from odxcorr.pipeline.given_ephemeris import GivenEphemeris
from odxcorr.scenario.orbit_files import notes_of, segments_of
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import ORBIT, split_orbits


@dataclass(frozen=True)
class HindcastTruth:
    """The true positions at c cut-offs and l leads of n objects, and what filtering the whole arc has found."""

    campaign: Campaign  # before any filtering
    notes: list[Diagnostic]
    sources: list[str]  # for each object
    positions: Floats  # (c, l, n, 3) in GCRF; NaN where there is no truth
    is_smoothed: Bools  # (n,)
    smoothed_covariance: Floats  # (c, l, n, 3, n, 3) in GCRF; zero where no orbit is smoothed

    def covariances(self, cutoffs: slice, axes: Floats) -> Floats:
        """Return what the truth's error takes off the covariance of prediction minus truth, in `axes` (c, l, n, 3, 3).

        The smoothed error is uncorrelated with every function of the data, such as prediction minus smoothed orbit. So
        that difference has the covariance P_predicted - P_smoothed, in each block of which either object is smoothed.
        """
        turned = np.einsum("clnia,clnamb,clmjb->clnimj", axes, self.smoothed_covariance[cutoffs], axes, optimize=True)
        return turned * (self.is_smoothed[:, None] | self.is_smoothed)[:, None, :, None]


def read_references(
    config: RunConfig, truth: Any, longest_lead: float, notes: list[Diagnostic]
) -> dict[int, GivenEphemeris]:
    """Read the argument `truth`, and return the ephemerides by the objects' numbers. Add what their readers note."""
    if not isinstance(truth, Mapping | None):
        raise InputError(f"truth: expected a mapping of objects' names to files, not {describe(truth)}.")
    names, references = list(config.system.layout.objects), {}
    for name, file in (truth or {}).items():
        if as_text("truth", name) not in names:
            raise InputError(f"truth: the scenario has no object {excerpt(name)}. {suggest(name, names)}")
        path, known, craft = as_path("truth", file), config.identifiers[name], config.system.objects[names.index(name)]
        first, last = config.system.clock.instants([0.0, config.tracking_stop + longest_lead]).tolist()
        segments = segments_of(
            path, [known.catalog_number, known.international_designator, craft.alias, name], (first, last)
        )
        notes += notes_of(segments, name)
        references[names.index(name)] = GivenEphemeris(segments, str(path), name)
    return references


def truth_end(config: RunConfig, references: Mapping[int, GivenEphemeris]) -> float:
    """Return the last time at which any object may have a truth."""
    ends = [float(config.system.clock.seconds(reference.span[1])) for reference in references.values()]
    if len(references) < len(config.system.objects):
        ends.append(np.inf if config.measurements is None else config.tracking_stop)
    return max(ends)


def establish_truth(
    config: RunConfig, references: Mapping[int, GivenEphemeris], targets: Floats, progress: Progress
) -> HindcastTruth:
    """Filter the whole arc as a run does, and return the truth at those `targets` (c, l) that are not NaN."""
    count, clock = len(config.system.objects), config.system.clock
    times, places = np.unique(np.nan_to_num(targets, nan=np.inf), return_inverse=True)
    asked, places = np.isfinite(times), places.reshape(targets.shape)
    positions = np.full((times.size, count, 3), np.nan)
    covariance: Floats = np.zeros((times.size, count, 3, count, 3))
    notes = []
    for index, reference in references.items():
        positions[asked, index] = reference.states(clock.instants(times[asked]))[:, :3]
        notes += _coverage(config, reference, times[asked], positions[asked, index])
    others = ~np.isin(np.arange(count), list(references))
    is_smoothed = others & (config.measurements is not None)
    if is_smoothed.all() and times[0] > config.tracking_stop:
        raise InputError(
            f"{config.origin.path}: no cut-off fits: the first prediction is for {clock.text(times[0])}, but the "
            f"smoothed orbit ends with the tracking, at {clock.text(config.tracking_stop)}. Shorten `leads` or "
            "`after`, or give a reference ephemeris as `truth`."
        )

    campaign = prepare(config)
    if not len(campaign.measurements):
        raise config.origin.error("tracking", "a hindcast needs measurements, and there are none")
    smooths_this_pass = bool(is_smoothed.any()) and not config.considered
    filtering = partial(run_filter, cutoffs=config.cutoffs, spacing=np.inf, progress=partial(progress, "Filtering"))
    solved, filtered = filter_campaign(campaign, partial(filtering, every_root=smooths_this_pass))
    notes += run_diagnostics(solved, filtered)
    if is_smoothed.any():
        progress("Smoothing", 0.0)
        if not smooths_this_pass:  # the smoother needs every state to be estimated
            solved = replace(solved, problem=replace(solved.problem, considered=()))
            filtered = filtering(solved.problem, every_root=True)
        smoothed, covariance = _smoothed(solved, filtered, times)
        positions[:, is_smoothed] = smoothed[:, is_smoothed]
    elif others.any():
        simulated = split_orbits(campaign.true_states(times[asked]), count)
        positions[np.ix_(asked, others)] = simulated[:, others, :3]
    if np.isnan(positions).all():
        raise config.origin.error("tracking", "no object has measurements as late as any prediction. Shorten `leads`")
    fallback = SIMULATION if campaign.truth else SMOOTHED
    sources = [references[index].where if index in references else fallback for index in range(count)]
    return HindcastTruth(campaign, notes, sources, positions[places], is_smoothed, covariance[places])


def _coverage(config: RunConfig, reference: GivenEphemeris, times: Floats, positions: Floats) -> list[Diagnostic]:
    """Refuse an ephemeris that gives no truth at all, and report the times within its span for which it gives none."""
    clock, name = config.system.clock, reference.name
    first, last = clock.seconds(np.array(reference.span))
    missing, inside = np.isnan(positions[:, 0]), (first <= times) & (times <= last)
    if not inside.any():
        span = " to ".join(map(time.format_time, reference.span))
        raise InputError(
            f"{reference.where}: its states, from {span}, cover none of the predictions, which are for "
            f"{clock.text(times[0])} to {clock.text(times[-1])}."
        )
    cause = "in gaps, or between states that are over a quarter of an orbit apart"
    if missing.all():
        raise InputError(f"{reference.where}: it gives no truth, since all the predicted times lie {cause}.")
    if lost := np.count_nonzero(missing & inside):
        message = f"{reference.where} gives no truth of {name} at {lost} of the predicted times, which lie {cause}."
        return [codes.TRUTH_MISSING(message, [name])]
    return []


def _smoothed(campaign: Campaign, filtered: FilterPass, times: Floats) -> tuple[Floats, Floats]:
    """Return the smoothed positions (k, n, 3), which are NaN past an object's last data, and their covariance."""
    count, measurements = len(campaign.config.system.objects), campaign.measurements
    positions, covariance = np.full((times.size, count, 3), np.nan), np.zeros((times.size, 3 * count, 3 * count))
    rows = np.arange(ORBIT * count).reshape(count, ORBIT)[:, :3].ravel()
    within = np.flatnonzero(times <= filtered.last.time)
    for k, estimate in zip(within[::-1], smoothed_at(campaign.problem, filtered, times[within]), strict=True):
        positions[k], covariance[k] = estimate.state[rows].reshape(count, 3), gram(estimate.root[rows])
    for index in range(count):
        measured = filtered.output.used & ((measurements.target == index) | (measurements.observer == index))
        positions[times > measurements.time[measured].max(initial=-np.inf), index] = np.nan
    return positions, covariance.reshape(times.size, count, 3, count, 3)
