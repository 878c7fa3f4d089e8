"""The state that a simulated filter starts from."""

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.forces.base import Environment
from odxcorr.estimation.priors import joint_prior_rows, prior_root
from odxcorr.model.system import System
from odxcorr.simulation.stochastic import stream
from odxcorr.simulation.truth import Truth
from odxcorr.state_layout import ORBIT, split_orbits


def prior_orbits(truth: Truth, env: Environment) -> Floats:
    """Return each object's true state (objects, 6) at time zero, plus an error drawn from its prior."""
    orbits = np.array([path.at(0.0)[0] for path in truth.paths])
    return orbits + _prior_errors(truth, env, orbits)[: orbits.size].reshape(-1, ORBIT)


def with_prior_parameters(state: Floats, system: System, truth: Truth, env: Environment) -> Floats:
    """Return the filter's first `state` with each parameter of a joint prior at its truth plus its drawn error."""
    if system.joint_prior is None:
        return state
    true_state, places = truth.states(np.zeros(1))[0], system.layout.places_in(truth.system.layout)
    drawn = true_state + _prior_errors(truth, env, split_orbits(true_state, len(system.objects)))
    is_drawn = (joint_prior_rows(system) >= 0) & (places >= system.layout.orbit_size)
    return np.where(is_drawn, drawn[places], state)


def _prior_errors(truth: Truth, env: Environment, orbits: Floats) -> Floats:
    """Draw the errors (n,) of the prior mean. Only those of the orbits and of a joint prior's parameters hold."""
    system, layout = truth.system, truth.system.layout
    if truth.seed is None:
        return np.zeros(layout.size)
    root, size, covered = prior_root(system, env, orbits), layout.orbit_size, joint_prior_rows(system) >= 0
    draws = np.zeros(layout.size)
    draws[:size] = np.ravel([stream(truth.seed, f"{name}.prior").standard_normal(ORBIT) for name in layout.objects])
    for k in size + np.flatnonzero(covered[size:]):
        draws[k] = stream(truth.seed, f"{layout.labels[k]} prior").standard_normal()
    others = size + np.flatnonzero(~covered[size:])
    if root[:size, others].any():  # the orbits' errors depend on the parameters', which the truth has already drawn
        errors = layout.column("mean") - truth.states(np.zeros(1))[0]
        draws[others] = np.linalg.lstsq(root[np.ix_(others, others)], errors[others])[0]
    return root @ draws
