"""The encounter after each of many trial burns, from the transition matrix along one prediction.

To first order a burn dv at the time b moves the state by d(t) = Phi(t, b) [0, dv]. Most of that is a slide along the
orbit, which a straight line follows badly: 50 km of it lie 180 m below the tangent. So the slide is taken as a shift
of time, tau = d_r . v / v^2 at closest approach, and only the small remainder is linear (Lindstedt's strained time):

    x_burnt(t) = x(s) + d(s) - tau dx/dt(s),  with s = t + tau.

Each burn gets its own time of closest approach, to which the transition matrix also carries the joint covariance.
"""

import itertools

import numpy as np
from scipy.interpolate import make_interp_spline

from odxcorr._support.arrays import Floats
from odxcorr.conjunction.encounter import FAST, Encounters
from odxcorr.dynamics import kepler
from odxcorr.dynamics.propagator import propagate
from odxcorr.earth.frames import rtn_axes
from odxcorr.pipeline.approaches import combined_radius, screening_times
from odxcorr.pipeline.time_grids import even_times
from odxcorr.studies.avoid_branch import Branch

_KNOTS_PER_ORBIT, _DEGREE = 64, 7  # of the splines, which then hold a low orbit to about a centimetre
_TCA_TOLERANCE = 1e-3  # m of relative motion


class BurnScan:
    """The linearised effect of in-track burns at the `times`, on the encounter whose closest approach is at `tca`."""

    def __init__(self, branch: Branch, tca: float, times: Floats) -> None:
        config, pair, estimate = branch.config, branch.event.pair, branch.estimate
        self._branch, self._tca, self._times = branch, tca, times
        self._own = pair.index(branch.mover)  # its place in the pair
        self._samples = screening_times(config)
        knots = even_times(config, self._samples[0], self._samples[-1], _KNOTS_PER_ORBIT)
        nodes = np.union1d(knots, [*times, tca])
        states = estimate.ephemeris(nodes).states
        at_knots, at_burns, at_tca = (np.searchsorted(nodes, wanted) for wanted in (knots, times, tca))
        self._states, self._transitions = [], []
        for index in pair:
            first = 0 if index == branch.mover else at_knots[0]
            from_tca = self._from_tca(index, nodes[first:], states[first:, index], int(at_tca - first))
            self._states.append(make_interp_spline(knots, states[at_knots, index], _DEGREE))
            self._transitions.append(make_interp_spline(knots, from_tca[at_knots - first], _DEGREE))
            if index == branch.mover:  # the state at TCA (times, 6, 3), by a burn's delta-v in RTN
                self._response = np.linalg.inv(from_tca[at_burns])[..., 3:] @ rtn_axes(states[at_burns, index]).mT
        self._root = estimate.predict(tca).pair_root(pair)[0].reshape(2, 6, -1)
        nominal = states[at_tca, list(pair)]
        velocity = nominal[self._own, 3:]
        self._shift = self._response[:, :3, 1] @ velocity / (velocity @ velocity)  # tau for 1 m/s
        self._period = float(kepler.period(nominal, config.system.forces.field.mu).min())
        self._is_fast = np.linalg.norm(nominal[1, 3:] - nominal[0, 3:]) > FAST

    @property
    def displacement(self) -> Floats:
        """How far (m) a burn of 1 m/s at each time has moved the object by closest approach."""
        return np.linalg.norm(self._response[:, :3, 1], axis=1)

    def encounters(self, rows: np.ndarray, delta_v: Floats) -> Encounters:
        """Return the encounter after each burn of `delta_v` (b,), made at the time that `rows` (b,) picks."""
        config = self._branch.config
        tca = self._closest_approach(rows, delta_v)
        epochs = [tca, tca]
        epochs[self._own] = self._shifted(rows, delta_v, tca)
        transitions = [spline(epoch) for spline, epoch in zip(self._transitions, epochs, strict=True)]
        magnitude, pointing = self._branch.errors
        sigmas = np.abs(delta_v)[:, None, None] * np.array([pointing, magnitude, pointing])
        root = np.zeros((rows.size, 2, 6, self._root.shape[-1] + 3))
        root[..., :-3] = np.stack(transitions, axis=1) @ self._root
        root[:, self._own, :, -3:] = transitions[self._own] @ self._response[rows] * sigmas
        radius = np.full(rows.size, combined_radius(config, self._branch.event.pair))
        states, default_window = self._pair_at(rows, delta_v, tca), np.full(rows.size, np.nan)
        mu = config.system.forces.field.mu
        return Encounters(states, root.reshape(rows.size, 12, root.shape[-1]), radius, default_window, mu)

    def _from_tca(self, index: int, times: Floats, states: Floats, origin: int) -> Floats:
        """Return an object's transition matrices (k, 6, 6) from `times[origin]`, along its `states` (k, 6)."""
        system, env = self._branch.config.system, self._branch.campaign.env
        spacecraft, levels = system.objects[index].packed(system.forces), system.steady_forcing(index).levels
        matrices = np.tile(np.eye(6), (times.size, 1, 1))
        for path in (range(origin, times.size), range(origin, -1, -1)):
            for here, there in itertools.pairwise(path):
                step = propagate(env, spacecraft, times[here], states[here], times[there] - times[here], levels)[1]
                matrices[there] = step @ matrices[here]
        return matrices

    def _shifted(self, rows: np.ndarray, delta_v: Floats, times: Floats) -> Floats:
        """Return s = t + tau. It is kept within the splines, so a slide of more than an orbit stops there."""
        return np.clip(times + self._shift[rows] * delta_v, self._samples[0], self._samples[-1])

    def _pair_at(self, rows: np.ndarray, delta_v: Floats, times: Floats) -> Floats:
        """Return the pair's states (b, 2, 6) at `times` (b,), each after its own burn."""
        delta_v = np.where(times > self._times[rows], delta_v, 0.0)
        shifted, own = self._shifted(rows, delta_v, times), self._states[self._own]
        linear = (self._transitions[self._own](shifted) @ self._response[rows, :, 1:2])[..., 0]
        remainder = delta_v[:, None] * (linear - self._shift[rows, None] * own(shifted, 1))
        states = np.empty((rows.size, 2, 6))
        states[:, self._own], states[:, 1 - self._own] = own(shifted) + remainder, self._states[1 - self._own](times)
        return states

    def _brackets(self, rows: np.ndarray, delta_v: Floats) -> Floats:
        """Return times (2, b) on either side of the closest approach that is nearest to the one without a burn."""
        if self._is_fast:  # both objects are then equally far from where their orbits cross
            middle = self._tca - self._shift[rows] * delta_v / 2
            return np.clip(middle + np.array([[-1], [1]]) * self._period / 8, self._samples[0], self._samples[-1])
        relative = np.array(
            [np.diff(self._pair_at(rows, delta_v, np.full(rows.size, time)), axis=1)[:, 0] for time in self._samples]
        )
        closing = np.sum(relative[..., :3] * relative[..., 3:], axis=-1) < 0
        has_minimum = closing[:-1] & ~closing[1:]
        offsets = np.abs((self._samples[:-1] + self._samples[1:]) / 2 - self._tca)
        nearest = np.argmin(np.where(has_minimum, offsets[:, None], np.inf), axis=0)
        return np.where(has_minimum.any(axis=0), self._samples[[nearest, nearest + 1]], self._tca)

    def _closest_approach(self, rows: np.ndarray, delta_v: Floats) -> Floats:
        """Return each root of r.v, by the steps of `tca.newton_step` for all burns at once."""
        early, late = self._brackets(rows, delta_v)
        times, mu = (early + late) / 2, self._branch.config.system.forces.field.mu
        going = np.arange(rows.size)
        for _ in range(60):
            now = times[going]
            states = self._pair_at(rows[going], delta_v[going], now)
            position, velocity = np.split(states[:, 1] - states[:, 0], 2, axis=1)
            gravity = -mu * states[..., :3] / np.linalg.norm(states[..., :3], axis=-1, keepdims=True) ** 3
            r_dot_v, speed = np.sum(position * velocity, axis=1), np.linalg.norm(velocity, axis=1)
            slope = speed**2 + np.sum(position * (gravity[:, 1] - gravity[:, 0]), axis=1)
            early[going], late[going] = np.where(r_dot_v < 0, [now, late[going]], [early[going], now])
            with np.errstate(divide="ignore", invalid="ignore"):
                newton = now - r_dot_v / slope
            inside = (slope > 0) & (early[going] <= newton) & (newton <= late[going])
            times[going] = np.where(inside, newton, (early[going] + late[going]) / 2)
            going = going[np.abs(times[going] - now) * speed > _TCA_TOLERANCE]
            if not going.size:
                break
        return times
