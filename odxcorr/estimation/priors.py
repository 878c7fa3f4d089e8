"""The joint state that the filter starts from."""

import numpy as np

from odxcorr.arrays import Floats
from odxcorr.dynamics.chance import stream
from odxcorr.dynamics.forces.nodes import DENSITY, Environment
from odxcorr.dynamics.mixing import weights_along
from odxcorr.dynamics.trajectory import propagate
from odxcorr.earth.frames import rtn_matrix
from odxcorr.tracking.simulation import Truth
from odxcorr.tracking.system import System


def prior_root(system: System, env: Environment, orbits: Floats) -> Floats:
    """Return a root (n, n) of the joint covariance at time zero, given each object's mean (objects, 6) then."""
    root = np.diag(system.layout.column("sigma"))
    for i, (craft, orbit) in enumerate(zip(system.objects, orbits, strict=True)):
        own, levels = slice(6 * i, 6 * i + 6), system.steady_forcing(i).levels
        then, transition = propagate(env, craft.body(system.forces), 0.0, orbit, craft.prior.epoch, levels)
        turn = rtn_matrix(then).T if craft.prior.in_rtn else np.eye(6)
        root[own, own] = np.linalg.solve(transition, turn @ craft.prior.root)
    if system.forces.density_reach < np.inf and not system.separate:
        rows = [system.layout.find(system.drivers(i)[DENSITY].label) for i in range(len(orbits))]
        root[np.ix_(rows, rows)] @= weights_along(orbits[None, :, :3].copy(), system.forces.density_reach)[0]
    return root


def prior_orbits(truth: Truth, env: Environment) -> Floats:
    """Return each object's true state (objects, 6) at time zero, plus an error drawn from its prior."""
    orbits = np.array([path.at(0.0)[0] for path in truth.paths])
    if truth.seed is None:
        return orbits
    draws = np.ravel([stream(truth.seed, f"{craft.name}.prior").standard_normal(6) for craft in truth.system.objects])
    return orbits + (prior_root(truth.system, env, orbits)[: draws.size, : draws.size] @ draws).reshape(-1, 6)


def prior(system: System, env: Environment, orbits: Floats) -> tuple[Floats, Floats]:
    """Return the joint prior mean and a root of its covariance, given each object's mean (objects, 6)."""
    state = system.layout.column("mean")
    state[: orbits.size] = orbits.ravel()
    return state, prior_root(system, env, orbits)
