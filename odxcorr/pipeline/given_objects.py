"""A joint estimate in which some objects follow their files as given.

Such an object's mean and covariance are the file's. Its cross terms come from the shared density: the filter's stand-in
for it starts without error on the file's orbit, at the file's start or the last data, whichever is later. What error it
then has is the density's, and is shared. That part is cut down to the position variance that the file holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Bools, Floats, matrix_root, triangular
from odxcorr.dynamics import kepler
from odxcorr.earth.constants import DAY, EARTH_MU
from odxcorr.earth.frames import rtn_matrix
from odxcorr.earth.time import Clock
from odxcorr.estimation.joint_estimate import DenseEstimate, DensePrediction, JointPrediction, MeanEphemeris
from odxcorr.estimation.prediction import StateEstimate, outward, predict
from odxcorr.pipeline.given_ephemeris import GivenEphemeris
from odxcorr.scenario.given_orbits import GivenOrbit
from odxcorr.scenario.orbit_files import gcrf_states
from odxcorr.scenario.run_config import RunConfig
from odxcorr.state_layout import ORBIT, orbit_slice

_SLACK = 1.0  # s beyond a file's ends that count as within it: an exported file ends at `near`, and not at TCA
_SEARCH = 4.0  # periods beyond them, through which the search for approaches may fly. No result is taken from there


class GivenObject:
    """An object's file, on a run's clock."""

    def __init__(self, orbit: GivenOrbit, clock: Clock) -> None:
        self.index, self.name, self.file, self.rows = orbit.index, orbit.name, orbit.file, orbit_slice(orbit.index)
        self.prior, self._clock = orbit.prior, clock
        period = float(kepler.period(gcrf_states(orbit.segments[0], 0), EARTH_MU))
        self.ephemeris = GivenEphemeris(orbit.segments, orbit.file, orbit.name, min(DAY, _SEARCH * period))
        self._within = GivenEphemeris(orbit.segments, orbit.file, orbit.name, _SLACK)
        self.first, self.last = map(float, clock.seconds(self.ephemeris.span))

    def covers(self, times: ArrayLike) -> Bools:
        return self._within.covers(self._clock.instants(times))

    def covers_all(self, first: float, last: float) -> bool:
        early, late = self._clock.instants([first, last])
        return any(start <= early and late <= stop for start, stop in self._within.stretches)

    def states(self, times: ArrayLike) -> Floats:
        """Return the states (k, 6), flown a few orbits beyond the file, and NaN further out."""
        return self.ephemeris.states(self._clock.instants(times))

    def roots(self, times: Floats) -> Floats:
        """Return lower triangular roots (k, 6, 6) of the covariance, at times that have a state."""
        instants = self._clock.instants(times)
        if self.prior is None:
            return triangular(matrix_root(self.ephemeris.covariance(instants))[0])
        roots, (state,) = np.empty((times.size, ORBIT, ORBIT)), self.states(self.prior.epoch)
        for rows in outward(self.prior.epoch, times):
            root = rtn_matrix(state).T @ self.prior.root if self.prior.in_rtn else self.prior.root
            previous = int(self._clock.instants(self.prior.epoch))
            for k in rows:
                roots[k] = root = self.ephemeris.transition(previous, int(instants[k])) @ root
                previous = int(instants[k])
        return triangular(roots)


@lru_cache(maxsize=8)
def _given_object(orbit: GivenOrbit, origin: int) -> GivenObject:
    return GivenObject(orbit, Clock(origin))


def given_objects(config: RunConfig) -> list[GivenObject]:
    return [_given_object(orbit, config.system.clock.origin) for orbit in config.given]


def with_files(
    given: Sequence[GivenObject], times: Floats, states: Floats, roots: Floats, shared: Bools, strict: bool
) -> Floats:
    """Write the files' orbits into joint `states` (k, m), and return the joint roots (k, m, m) with their covariances.

    `shared` (objects, k) tells where a stand-in's rows of `roots` are the shared density's effect. With the file's root
    L, K = L_pp^-1 D_p is that effect D on the position in units of the file's sigmas. Its singular values are cut to 1.
    The rows become L[:, :3] K, beside the object's own columns L[:, :3] (I - K K')^(1/2) and L[:, 3:].
    With `strict`, an object is NaN outside its file.
    """
    size = states.shape[1]
    wide = np.pad(roots, ((0, 0), (0, 0), (0, ORBIT * len(given))))
    for number, (craft, is_shared) in enumerate(zip(given, shared, strict=True)):
        followed, wanted = np.full((times.size, ORBIT), np.nan), craft.covers(times) | (not strict)
        followed[wanted] = craft.states(times[wanted])
        known = np.flatnonzero(np.isfinite(followed[:, 0]))
        wide[:, craft.rows] = 0.0
        if known.size:
            lower = craft.roots(times[known])
            turn = rtn_matrix(followed[known]).mT @ rtn_matrix(states[known, craft.rows])
            effect = (turn @ roots[known, craft.rows])[:, :3] * is_shared[known, None, None]
            left, values, right = np.linalg.svd(np.linalg.pinv(lower[:, :3, :3]) @ effect, full_matrices=False)
            axes, values = lower[:, :, :3] @ left, np.minimum(values, 1.0)[:, None]
            own = slice(size + ORBIT * number, size + ORBIT * (number + 1))
            wide[known, craft.rows, :size] = (axes * values) @ right
            wide[known, craft.rows, own] = np.concatenate([axes * np.sqrt(1 - values**2), lower[:, :, 3:]], axis=2)
        states[:, craft.rows] = followed
    joint = triangular(wide)
    if strict:
        blank_outside(given, times, joint)
    return joint


def blank_outside(given: Sequence[GivenObject], times: Floats, *arrays: Floats) -> None:
    """Set an object's rows of each array (k, m, ...) to NaN at the times that its file does not cover."""
    for craft in given:
        outside = ~craft.covers(times)
        for array in arrays:
            array[outside, craft.rows] = np.nan


@dataclass(frozen=True)
class GivenMean:
    """A `MeanEphemeris` with the files' orbits in place of the stand-ins'."""

    others: MeanEphemeris
    given: Sequence[GivenObject]
    states: Floats

    @classmethod
    def over(cls, others: MeanEphemeris, given: Sequence[GivenObject]) -> "GivenMean":
        states = others.states.copy()
        for craft in given:
            states[:, craft.index] = craft.states(others.times)
        return cls(others, given, states)

    @property
    def times(self) -> Floats:
        return self.others.times

    def pair_at(self, pair: Sequence[int], time: float) -> Floats:
        states = self.others.pair_at(pair, time)
        for craft in self.given:
            if craft.index in pair:
                states[list(pair).index(craft.index)] = craft.states(time)[0]
        return states


@dataclass(frozen=True)
class GivenEstimate:
    """A `JointEstimate`. With `strict` an object is NaN outside its file; without, it is flown on, for a search."""

    dense: DenseEstimate
    given: Sequence[GivenObject]
    strict: bool = False

    @property
    def time(self) -> float:
        return self.dense.time

    def ephemeris(self, times: Floats) -> MeanEphemeris:
        return GivenMean.over(self.dense.ephemeris(times), self.given)

    def predict(self, times: ArrayLike, parameters: bool = False) -> JointPrediction:
        layout, goals = self.dense.layout, np.array(times, float, ndmin=1)
        size = layout.size if parameters else layout.orbit_size
        states, roots = self._with_stand_ins(goals, size)
        shared = np.array([(goals > max(c.first, self.time)) & (c.prior is None) for c in self.given])
        roots = with_files(self.given, goals, states, roots, shared, self.strict)
        return DensePrediction(layout, states, roots)

    def _with_stand_ins(self, times: Floats, size: int) -> tuple[Floats, Floats]:
        """Predict in stages, each of which begins where a stand-in starts anew on its file's orbit."""
        dynamics, snapshot = self.dense.dynamics, self.dense.snapshot
        whole, latest = max(size, self.dense.layout.dynamic_size), times.max(initial=self.time)
        starts = sorted({self.time, *(c.first for c in self.given if self.time < c.first < latest)})
        stages = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
        states, roots = np.empty((times.size, size)), np.empty((times.size, size, size))
        for stage, start in enumerate(starts):
            if stage:
                (state,), (root,) = predict(dynamics, snapshot, start, whole)
                snapshot = StateEstimate(start, state, root)
            snapshot = self._restarted(snapshot)
            states[stages == stage], roots[stages == stage] = predict(dynamics, snapshot, times[stages == stage], size)
        return states, roots

    def _restarted(self, snapshot: StateEstimate) -> StateEstimate:
        state, root = snapshot.state.copy(), snapshot.root.copy()
        nominal = None if snapshot.nominal is None else snapshot.nominal.copy()
        for craft in self.given:
            if snapshot.time == max(craft.first, self.time):
                root[craft.rows] = 0.0
                if craft.covers(snapshot.time)[0]:
                    state[craft.rows] = craft.states(snapshot.time)[0]
                if nominal is not None:
                    nominal[craft.rows] = state[craft.rows]
        return replace(snapshot, state=state, root=root, nominal=nominal)


def as_given(config: RunConfig, dense: DenseEstimate, strict: bool = False) -> DenseEstimate | GivenEstimate:
    """Return the estimate with each object that has an `ephemeris` following it."""
    return GivenEstimate(dense, given_objects(config), strict) if config.given else dense
