"""Objects that join an estimate after its start."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from odxcorr.dynamics.forces.base import DENSITY, Environment
from odxcorr.dynamics.propagator import OrbitError
from odxcorr.dynamics.spatial_correlation import weights_along
from odxcorr.estimation.augmentation import in_layout, with_dependent_states
from odxcorr.estimation.prediction import StateEstimate, predict
from odxcorr.model.system import ATMOSPHERE, System
from odxcorr.scenario.arc import acceleration_noise
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import split_orbits


def with_arrivals(
    config: RunConfig,
    env: Environment,
    estimate: StateEstimate,
    names: Collection[str],
    prior: StateEstimate,
    labels: Sequence[str],
) -> StateEstimate:
    """Fill in the objects `names`, which `estimate` has room for but knows nothing of.

    `prior` holds their states, among others, under `labels`, at the estimate's time or before it. It is predicted to
    that time with process noise, as a filter that had no data of these objects would have done. The shared density
    has meanwhile moved them and been estimated, so they are conditioned on its estimate. That is exact for a constant
    density error. Of a changing one, only the present value is still known.
    """
    system, layout = config.system, config.system.layout
    indices = [index for index, name in enumerate(layout.objects) if name in names]
    alone = replace(system, objects=[system.objects[index] for index in indices], trackers=[])
    dynamics = alone.dynamics(env, acceleration_noise(config)[indices])
    try:
        (mean,), (root,) = predict(dynamics, in_layout(prior, labels, alone.layout), estimate.time, alone.layout.size)
    except OrbitError as error:
        error.index = indices[error.index]
        raise
    places = np.array([layout.find(label) for label in alone.layout.labels])
    is_known = np.array([owner == ATMOSPHERE and not system.separate for owner in alone.layout.owners])
    if system.forces.density_correlation_length < np.inf and not system.separate:
        state = estimate.state.copy()
        state[places[~is_known]] = mean[~is_known]
        estimate, densities = _with_nearby_densities(system, env, replace(estimate, state=state), indices)
        is_known |= np.isin(places, densities)
    order = np.argsort(~is_known, kind="stable")
    known, new = places[is_known].tolist(), places[~is_known].tolist()
    return with_dependent_states(estimate, known, new, mean[order], root[order])


def _with_nearby_densities(
    system: System, env: Environment, estimate: StateEstimate, new: list[int]
) -> tuple[StateEstimate, list[int]]:
    """Correlate the density errors of the `new` objects with the others', by their distances; and give their states."""
    layout, count = system.layout, len(system.objects)
    order = [index for index in range(count) if index not in new] + new
    states = [layout.find(system.drivers(index)[DENSITY].label) for index in order]
    positions = split_orbits(estimate.state, count)[None, order, :3].copy()
    sigmas = system.steady_sigmas(env, estimate.time)[states, None]
    root = sigmas * weights_along(positions, system.forces.density_correlation_length)[0]
    known, arriving = states[: -len(new)], states[-len(new) :]
    return with_dependent_states(estimate, known, arriving, layout.column("mean")[states], root), arriving
