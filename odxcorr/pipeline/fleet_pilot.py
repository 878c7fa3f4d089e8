"""A first estimate of the density's course from a few objects, about which the whole fleet is linearised.

Drag is the product of an object's own scale and the density's. One object's data cannot tell the two apart, so its own
filter is a poor point to linearise that product about. The dense filter of a few objects gives a good one, at a cost
that does not grow with the fleet. No data count twice, since only the point of linearisation is taken from it.

That filter also checks the fleet's solution, which must agree with it as far as the other objects' data allow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Ints
from odxcorr._support.kernel import serial_blas
from odxcorr.diagnostics import FATAL, Diagnostic
from odxcorr.dynamics.forces.base import Environment
from odxcorr.dynamics.joint_propagator import JointDynamics
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.estimation.shared_history import GUESS_STEP, SharedHistory
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.pipeline.filtering import filter_campaign
from odxcorr.pipeline.fleet_job import prepare_part
from odxcorr.scenario.run_config import LostOrbitError, RunConfig
from odxcorr.scenario.subset import subset
from odxcorr.state_layout import StateLayout

_PILOTS = 12  # objects
_BY_DATA = 5.0  # sigmas of the shift that the other objects' data cause
_BY_LINEARISATION = 1.5  # sigmas by which two sound linearisations may differ


@dataclass(frozen=True)
class Pilot:
    """What the dense filter of a few objects gives."""

    history: SharedHistory  # with a `guess` of each force parameter
    layout: StateLayout
    dynamics: JointDynamics
    snapshots: Sequence[StateEstimate]  # for each span

    def check(self, solutions: Sequence[FleetSolution], findings: Sequence[Sequence[Diagnostic]]) -> list[Diagnostic]:
        """Warn if, in any span, the fleet's orbits lie further from these than its further data can explain."""
        worst = 0.0
        for snapshot, solution, found in zip(self.snapshots, solutions, findings, strict=True):
            withheld = {name for finding in found if finding.severity == FATAL for name in finding.objects}
            if withheld.isdisjoint(self.layout.objects):
                worst = max(worst, self._unexplained(snapshot, solution))
        if worst == 0:
            return []
        message = (
            f"The fleet's orbits lie {worst:.1f} sigmas from those that the dense filter gives for "
            f"{len(self.layout.objects)} of the objects, so one of the two is not linear enough, and the covariance "
            "may be too small. Narrow the priors, or use the dense engine."
        )
        return [codes.FLEET_APPROXIMATE(message)]

    def _unexplained(self, snapshot: StateEstimate, solution: FleetSolution) -> float:
        """Return the largest shift that is too large, in the pilot's sigmas, or else zero.

        More data shift a mean with the covariance P_pilot - P_fleet. Each direction in which both are diagonal is
        judged by itself.
        """
        size = self.layout.orbit_size
        (state,), (root,) = predict(self.dynamics, snapshot, np.array([solution.time]), size)
        fleet = solution.marginal(self.layout.labels[:size])
        scale = np.linalg.norm(root, axis=1, keepdims=True) + np.finfo(float).tiny
        whitened = np.linalg.pinv(root / scale, 1e-9) @ (np.column_stack([fleet.state - state, fleet.root]) / scale)
        directions, sigmas, _ = np.linalg.svd(whitened[:, 1:], full_matrices=False)
        shifts = directions.T @ whitened[:, 0]
        allowed = _BY_DATA * np.sqrt(np.abs(1 - sigmas**2)) + _BY_LINEARISATION
        return float(np.abs(shifts)[np.abs(shifts) > allowed].max(initial=0.0))


def fly_pilot(
    config: RunConfig, clusters: Sequence[Ints], tables: Sequence[Environment], history: SharedHistory, end: float
) -> Pilot | None:
    """Filter a few objects together, for a guess of the history up to `end`, if they can give one.

    If the filter loses one of them, each half of them is tried.
    """
    pilots = _pilots(config, clusters)
    for chosen in (pilots, pilots[::2], pilots[1::2]):
        if len(chosen) > 1:
            with serial_blas():
                pilot = _guessed(subset(config, np.sort(np.concatenate(chosen)).tolist()), tables, history, end)
            if pilot:
                return pilot
    return None


def _pilots(config: RunConfig, clusters: Sequence[Ints]) -> list[Ints]:
    """Return a few small clusters that have tracking, from all over the fleet."""
    tracked = np.ones(len(config.system.objects), bool)
    if config.measurements is not None:
        tracked = np.bincount(config.measurements.target, minlength=tracked.size) > 0
    small = [cluster for cluster in clusters if len(cluster) < _PILOTS and tracked[cluster].any()]
    count = min(len(small), math.ceil(_PILOTS * len(small) / max(1, sum(map(len, small)))))
    return [small[round(k)] for k in np.linspace(0, len(small) - 1, count)]


def _guessed(part: RunConfig, tables: Sequence[Environment], history: SharedHistory, end: float) -> Pilot | None:
    """Filter some objects together. The guess at each time is the estimate from the data up to then."""
    try:
        campaign = prepare_part(part, False, tables)
        campaign, filtered = filter_campaign(campaign, partial(run_filter, cutoffs=part.cutoffs, spacing=np.inf))
    except LostOrbitError:
        return None
    if has_diverged(campaign, filtered):
        return None
    times = GUESS_STEP * np.arange(end // GUESS_STEP + 1)
    epochs = np.append(0.0, filtered.schedule.times)
    states = np.vstack([campaign.problem.state, filtered.output.states])
    latest = np.searchsorted(epochs, times, side="right") - 1
    processes = []
    for process in history.processes:
        guess, model = None, process.model
        if process.drives_force:
            excess = states[latest, part.system.layout.find(process.label)] - model.mean
            guess = model.mean + excess * np.exp(-model.rate * (times - epochs[latest]))
        processes.append(replace(process, guess=guess))
    return Pilot(SharedHistory(processes), part.system.layout, campaign.problem.dynamics, filtered.snapshots)
