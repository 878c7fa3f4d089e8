"""What a fleet's run works out for each object by itself: its estimate, its prediction and its simulated truth."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats, gram
from odxcorr._support.batches import batches
from odxcorr.datasets.burns import with_burns
from odxcorr.datasets.fleet import fleet_estimate_dataset
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.estimation.joint_estimate import DenseEphemeris, MeanEphemeris
from odxcorr.io.stored_model import with_own_forces
from odxcorr.pipeline.fleet_estimate import FleetEphemeris, FleetEstimate, FleetModel, NoOrbit, map_with_progress
from odxcorr.scenario.arc import acceleration_noise, arc, environment, epoch_span, following
from odxcorr.simulation.truth import nominal_truth, random_truth, with_passes
from odxcorr.state_layout import ORBIT, orbit_slice
from odxcorr.tracking.trackers import Measurements


class OwnPredictions(NamedTuple):
    """Every object's prediction by itself. It is NaN before a span's last data."""

    states: Floats  # (span, time, object, 6)
    covariances: Floats  # (span, time, object, 6, 6)
    largest_sigmas: Floats  # (span, object): of the root-sum-square position sigma (m), over the times `searched`


def predict_objects(
    estimates: Sequence[FleetEstimate], grid: Floats, searched: Floats, progress: Callable[[float], None]
) -> OwnPredictions:
    """Predict each object once in each span, to the times of both `grid` and `searched`."""
    model = estimates[0].model
    shape = len(estimates), grid.size, len(model.config.system.objects)
    own = OwnPredictions(np.full((*shape, 6), np.nan), np.full((*shape, 6, 6), np.nan), np.zeros(shape[::2]))

    def fill(index: int) -> None:
        part = model.part([index])
        orbit = part.system.layout.labels[:ORBIT]
        for s, estimate in enumerate(estimates):
            if estimate.is_lost(index):
                continue
            late = grid >= estimate.time
            with following(part, "the predicted orbit"):
                prediction = estimate.of(part).predict(np.append(searched, grid[late]))
            at_searched, at_grid = np.split(prediction.marginal_root(orbit), [searched.size])
            own.states[s, late, index] = prediction.states[searched.size :, 0]
            own.covariances[s, late, index] = gram(at_grid)
            own.largest_sigmas[s, index] = np.linalg.norm(at_searched[:, :3], axis=(1, 2)).max(initial=0.0)

    map_with_progress(fill, range(shape[2]), progress)
    return own


def true_states(
    model: FleetModel, times: Floats, nominal: bool, lost: Collection[int], progress: Callable[[float], None]
) -> Floats:
    """Return the simulated truth (k, n) in the filter's layout. A parameter that only the filter has is zero.

    Each object's is drawn again as it was for its tracking, but no further than it is needed. It may be NaN for
    the objects that the filter has `lost`.
    """
    config, layout = model.config, model.config.system.layout
    first, last = arc(config)[0], max(float(times.max()), epoch_span(config)[1], config.tracking_stop)
    same_forces = config.true_system.forces is config.system.forces
    env = model.env if same_forces else environment(config, *arc(config), config.true_system)
    states = np.full((times.size, layout.size), np.nan)

    def fill(index: int) -> None:
        part = model.part([index])
        system, own = part.true_system, part.system.layout
        noise = model.noise[[index]] if system is part.system else acceleration_noise(part, system)
        try:
            if nominal:
                truth = nominal_truth(system, with_own_forces(env, system), first, last)
            else:
                truth = random_truth(system, with_own_forces(env, system), noise, config.seed, first, last)
                truth = with_passes(truth, Measurements.concatenate([]))  # the stations' are fixed
        except OrbitError:
            with following(part):
                if index not in lost:
                    raise
            return
        states[:, orbit_slice(index)] = truth.paths[0].at(times)
        for parameter, place in zip(own.parameters, own.places_in(system.layout)[ORBIT:], strict=True):
            if np.isnan(states[0, column := layout.find(parameter.label)]):  # a shared one is drawn only once
                states[:, column] = truth.histories[place - ORBIT](times) if place >= 0 else 0.0

    map_with_progress(fill, range(len(layout.objects)), progress)
    return states


def ephemeris_through(model: FleetModel, time: float, state: Floats, times: Floats) -> FleetEphemeris:
    """Return the ephemeris that has the joint `state` (n,) at `time`."""
    layout = model.config.system.layout

    def path(index: int) -> MeanEphemeris:
        if np.isnan(state[orbit_slice(index)]).any():
            return NoOrbit(times)
        part = model.part([index])
        own, dynamics = part.system.layout, model.dynamics(part)
        with following(part):
            return DenseEphemeris.through(own, dynamics, time, state[own.places_in(layout)], times)

    return FleetEphemeris(map_with_progress(path, range(len(layout.objects)), lambda _: None))


def estimate_dataset(estimates: Sequence[FleetEstimate], truth: Floats | None) -> xr.Dataset:
    """Return the estimate dataset of estimates at rising times. `truth` (k, n) holds at the same times."""
    model = estimates[0].model
    system, layout = model.config.system, model.config.system.layout
    labels, count = layout.labels, len(layout.objects)
    states, sigmas = np.empty((2, len(estimates), layout.size))
    covariances = np.empty((len(estimates), count, ORBIT, ORBIT))
    for k, estimate in enumerate(estimates):
        for rows in batches(layout.size, ORBIT):
            marginal = estimate.solution.marginal(labels[rows])
            states[k, rows], sigmas[k, rows] = marginal.state, np.linalg.norm(marginal.root, axis=1)
            if rows.start < layout.orbit_size:
                covariances[k, rows.start // ORBIT] = np.nan if np.isnan(marginal.state[0]) else gram(marginal.root)
    sigmas[np.isnan(states)] = np.nan
    times = system.clock.utc([estimate.time for estimate in estimates])
    dataset = fleet_estimate_dataset(layout, times, states, sigmas, covariances, truth, model.noise)
    return with_burns(dataset, system, lambda labels: estimates[-1].solution.marginal(labels).root)
