"""A first estimate of the density's course from a few objects, about which the whole fleet is linearised.

Drag is the product of an object's own scale and the density's. One object's data cannot tell the two apart, so its own
filter is a poor point to linearise that product about. The dense filter of a few objects gives a good one, at a cost
that does not grow with the fleet. No data count twice, since only the point of linearisation is taken from it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from odxcorr._support.arrays import Ints
from odxcorr._support.kernel import serial_blas
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.shared_history import GUESS_STEP, SharedHistory, SharedProcess
from odxcorr.pipeline.campaign import environments
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.pipeline.filtering import filter_campaign
from odxcorr.pipeline.fleet_job import prepare_part
from odxcorr.scenario.run_config import LostOrbitError, RunConfig
from odxcorr.scenario.subset import subset

_PILOTS = 12  # objects


def with_guesses(config: RunConfig, clusters: Sequence[Ints], history: SharedHistory, end: float) -> SharedHistory:
    """Return the history with a `guess` of each force parameter up to `end`, if a few objects can give one.

    If the filter loses one of them, each half of them is tried.
    """
    pilots = _pilots(config, clusters)
    for chosen in (pilots, pilots[::2], pilots[1::2]):
        if len(chosen) > 1:
            with serial_blas():
                processes = _guessed(subset(config, np.sort(np.concatenate(chosen)).tolist()), history, end)
            if processes:
                return SharedHistory(processes)
    return history


def _pilots(config: RunConfig, clusters: Sequence[Ints]) -> list[Ints]:
    """Return a few small clusters that have tracking, from all over the fleet."""
    tracked = np.ones(len(config.system.objects), bool)
    if config.measurements is not None:
        tracked = np.bincount(config.measurements.target, minlength=tracked.size) > 0
    small = [cluster for cluster in clusters if len(cluster) < _PILOTS and tracked[cluster].any()]
    count = min(len(small), math.ceil(_PILOTS * len(small) / max(1, sum(map(len, small)))))
    return [small[round(k)] for k in np.linspace(0, len(small) - 1, count)]


def _guessed(part: RunConfig, history: SharedHistory, end: float) -> list[SharedProcess] | None:
    """Filter some objects together. The guess at each time is the estimate from the data up to then."""
    try:
        campaign = prepare_part(part, False, environments(part))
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
    return processes
