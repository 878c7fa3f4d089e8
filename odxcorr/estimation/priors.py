"""The joint state that the filter starts from."""

import numpy as np

from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr.dynamics.forces.base import DENSITY, Environment
from odxcorr.dynamics.propagator import propagate
from odxcorr.dynamics.spatial_correlation import weights_along
from odxcorr.earth.frames import rtn_matrix
from odxcorr.estimation.predicted_prior import PredictedPrior, without_force_errors
from odxcorr.model.joint_prior import JointPrior
from odxcorr.model.system import System
from odxcorr.state_layout import ORBIT, orbit_indices, orbit_slice


def prior_root(system: System, env: Environment, orbits: Floats) -> Floats:
    """Return a root (n, n) of the joint covariance at time zero, given each object's mean (objects, 6) then.

    A prior that holds at another epoch is mapped to time zero by the inverse STM, without process noise. Of a
    `PredictedPrior`, what the forces' errors will add on the way back to its epoch is first taken out.
    """
    root = np.diag(system.steady_sigmas(env))
    densities = []  # the index of each object's density error
    if system.forces.density_error:
        densities = [system.layout.find(system.drivers(i)[DENSITY].label) for i in range(len(orbits))]
    if system.forces.density_correlation_length < np.inf and not system.separate:
        correlation_root = weights_along(orbits[None, :, :3].copy(), system.forces.density_correlation_length)[0]
        root[np.ix_(densities, densities)] @= correlation_root
    sources = joint_prior_rows(system)
    if system.joint_prior:
        _place_joint_prior(system, system.joint_prior, orbits, root)
    for i, (craft, orbit) in enumerate(zip(system.objects, orbits, strict=True)):
        prior, rows = craft.prior, orbit_slice(i)
        if sources[rows.start] >= 0:
            continue
        spacecraft = craft.without_avoidance_burns().packed(system.forces)
        levels = system.steady_forcing(i).levels
        at_epoch, stm = propagate(env, spacecraft, 0.0, orbit, prior.epoch, levels, ORBIT + DENSITY + 1)
        to_gcrf = rtn_matrix(at_epoch).T if prior.in_rtn else np.eye(ORBIT)
        own: Floats = to_gcrf @ prior.root
        if isinstance(prior, PredictedPrior):
            own, with_parameters = without_force_errors(system, env, i, orbit, own, root)
            root[rows] = np.linalg.solve(stm[:, :ORBIT], with_parameters)
        root[rows, rows] += np.linalg.solve(stm[:, :ORBIT], own)
        if prior.density_sensitivity is not None:
            # The part of the stated sensitivity that our drag model does not give must be there from the start.
            unexplained = to_gcrf @ prior.density_sensitivity - stm[:, ORBIT + DENSITY]
            root[rows] += np.outer(
                np.linalg.solve(stm[:, :ORBIT], unexplained), root[system.global_densities(i)].sum(axis=0)
            )
    return root


def joint_prior_rows(system: System) -> Ints:
    """Return each state's row (n,) in the system's joint prior, or -1. An ignored parameter has none."""
    rows = {label: k for k, label in enumerate(system.joint_prior.labels if system.joint_prior else ())}
    sources = []
    for label in system.layout.labels:
        shared = label.rpartition("@")[0] if system.separate and label not in rows and "@" in label else label
        is_ignored = label in system.ignored or shared in system.ignored
        sources.append(-1 if is_ignored else rows.get(shared, -1))
    return np.array(sources)


def _place_joint_prior(system: System, joint: JointPrior, orbits: Floats, root: Floats) -> None:
    """Write the joint prior into `root`, whose rows for the orbits are still zero. Each filter gets its marginal."""
    sources = joint_prior_rows(system)
    given = joint.root[sources]
    if joint.in_rtn:
        for i, orbit in enumerate(orbits):
            given[orbit_slice(i)] = rtn_matrix(orbit).T @ given[orbit_slice(i)]
    covered, others = sources >= 0, np.flatnonzero(sources < 0)
    if root[np.ix_(others, covered)].any():  # correlated densities, of which the joint prior has only some
        others = others[others >= system.layout.orbit_size]
        root[np.ix_(others, others)] = triangular(root[others])
    root[covered], root[:, covered] = 0.0, 0.0
    for states in _filters(system):
        if states := [k for k in states if covered[k]]:
            root[np.ix_(states, states)] = triangular(given[states])


def _filters(system: System) -> list[list[int]]:
    """Return the states of each filter, in order: all of them, unless each object has a filter of its own."""
    if not system.separate:
        return [list(range(system.layout.size))]
    filters = []
    for i, craft in enumerate(system.objects):
        biases = [p for t in system.trackers if i in t.targets for p in system.biases(t, i).values()]
        parameters = filter(None, [*system.drivers(i).values(), *biases, system.transponder(craft)])
        filters.append(sorted([*orbit_indices([i]), *(system.layout.find(p.label) for p in parameters)]))
    return filters


def prior(system: System, env: Environment, orbits: Floats) -> tuple[Floats, Floats]:
    """Return the joint prior mean and a root of its covariance, given each object's mean (objects, 6)."""
    state = system.layout.column("mean")
    if system.joint_prior and system.joint_prior.mean is not None:
        sources = joint_prior_rows(system)
        state = np.where(sources >= 0, system.joint_prior.mean[sources], state)
    state[: orbits.size] = orbits.ravel()
    return state, prior_root(system, env, orbits)
